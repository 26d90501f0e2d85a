"""Questions about length of life alone."""
