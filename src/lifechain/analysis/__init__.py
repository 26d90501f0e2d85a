"""Questions put to a chain. None asks which model made it."""
