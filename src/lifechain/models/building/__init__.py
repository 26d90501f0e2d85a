"""From a model to its chain."""
