"""Vitality as a true Markov chain, whose every entry is a rate or a chance."""
