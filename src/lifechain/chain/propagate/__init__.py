"""Carry a cohort through time."""
