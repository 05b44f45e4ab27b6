"""Passage times of birth-death chains."""
