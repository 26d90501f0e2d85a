"""The likelihood of lifespans row by row: covariates, intervals, weights and clusters."""
