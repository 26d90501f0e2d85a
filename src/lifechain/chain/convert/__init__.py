"""Chains from and to users' matrices, graphs and tensors."""
