"""States of health as they were observed: panels, and published tables."""
