"""Survival weights, and stationary laws in a semi-Markov environment."""
