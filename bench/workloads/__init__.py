"""The workloads, one module for each group. Importing a module registers them."""
