"""The Laplace recursion, the optimiser and the compile cache. Knows arrays, not fish."""
