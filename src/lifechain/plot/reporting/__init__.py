"""The report: its page, and the sections that a subject can fill."""
