"""Queues with semi-Markov arrivals."""
