"""The engine for a process on a grid of ages."""
