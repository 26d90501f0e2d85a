"""From covariates and coefficients to each individual's model. It knows no kind of data."""
