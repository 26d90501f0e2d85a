"""Models, data, chains and fits as versioned JSON."""
