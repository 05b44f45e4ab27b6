"""From data to a model: the telegraph model for mRNA counts, and a Markov environment for timestamps."""

from ._arrivals import ArrivalFit, fit_arrivals
from ._fits import TelegraphFits
from ._table import fit_telegraphs
from ._telegraph import TelegraphFit, fit_telegraph

__all__ = ["ArrivalFit", "TelegraphFit", "TelegraphFits", "fit_arrivals", "fit_telegraph", "fit_telegraphs"]
