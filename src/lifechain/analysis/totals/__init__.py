"""Questions about what is gathered through life."""
