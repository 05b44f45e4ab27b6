"""Exact sample paths."""

from .birth_death import simulate_birth_death, simulate_state_dependent

__all__ = ["simulate_birth_death", "simulate_state_dependent"]
