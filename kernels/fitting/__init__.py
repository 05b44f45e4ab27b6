"""Likelihoods of counts and of binned arrivals."""
