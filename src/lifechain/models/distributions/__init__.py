"""Distributions of frailty, of initial vitality and of the sizes of shocks."""
