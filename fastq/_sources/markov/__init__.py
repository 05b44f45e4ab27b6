"""The stationary count in a Markov environment."""

from .source import MarkovSource, shifted_estimate

__all__ = ["MarkovSource", "shifted_estimate"]
