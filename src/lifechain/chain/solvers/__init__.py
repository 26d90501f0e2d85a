"""Apply the fundamental matrix without forming it."""

from lifechain.chain.solvers.solver import Solver

__all__ = ["Solver"]
