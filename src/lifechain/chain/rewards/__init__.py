"""Rewards on a chain, the moments of their totals, and the gradients of those."""
