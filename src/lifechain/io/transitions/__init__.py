"""Chains from matrices and from tables of moves."""
