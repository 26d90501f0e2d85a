"""Totals, luck and first passage on a grid of ages."""
