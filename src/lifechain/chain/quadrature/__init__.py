"""Integrals over age, and the jumps that they must respect."""
