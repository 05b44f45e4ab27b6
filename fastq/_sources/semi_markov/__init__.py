"""The stationary count in a semi-Markov environment."""

from .source import semi_markov_source as semi_markov_source
