"""Apply the fundamental matrix without forming it."""
