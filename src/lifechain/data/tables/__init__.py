"""Life tables: their rules, causes, old ages and process."""
