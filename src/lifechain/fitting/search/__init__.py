"""Find the optimum, with no start given."""
