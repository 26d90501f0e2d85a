"""Models and chains that are made of others."""
