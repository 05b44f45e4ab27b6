"""Laws at a given time in a Markov environment."""
