"""Benchmarks: each workload beside its pure-SciPy reference."""
