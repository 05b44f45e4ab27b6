"""Conversions among the kinds of moments."""
