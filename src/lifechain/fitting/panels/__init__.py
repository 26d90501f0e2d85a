"""The likelihood of a panel, and what a fit of one shows."""
