"""Questions about the states that individuals are in."""
