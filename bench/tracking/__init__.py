"""Finding regressions: in counts of instructions and allocations, and in time beside another commit."""
