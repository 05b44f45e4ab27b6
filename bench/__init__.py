"""Benchmarks: each workload beside its references, and the tracking of regressions."""
