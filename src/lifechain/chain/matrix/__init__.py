"""The engine for moves that never change."""
