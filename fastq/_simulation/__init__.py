"""Exact sample paths."""

from .birth_death import simulate_birth_death, simulate_state_dependent
from .modulated import simulate_modulated

__all__ = ["simulate_birth_death", "simulate_modulated", "simulate_state_dependent"]
