"""What was observed: life tables and lifespans."""
