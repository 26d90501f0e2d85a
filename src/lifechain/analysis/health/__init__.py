"""Questions about states of health."""
