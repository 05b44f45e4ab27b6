"""Stationary laws in a Markov environment."""
