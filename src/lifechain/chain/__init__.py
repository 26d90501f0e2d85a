"""The engine: absorbing Markov chains, their clocks and their solvers. It knows no biology."""
