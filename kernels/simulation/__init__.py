"""Exact sample paths."""
