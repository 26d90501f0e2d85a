"""Models of mortality. Each says how individuals move and die, and so becomes a chain."""
