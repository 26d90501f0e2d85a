"""Projection matrices: survival and fertility, from one file or two, or from a database."""
