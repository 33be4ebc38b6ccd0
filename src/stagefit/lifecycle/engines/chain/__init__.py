"""The engine for graphs that are chains. docs/engine.md derives its equations.

Python: `engine` hands the optimiser the kernel and the `records` that `packing` makes, and `states`
gives the states' errors. The other modules are the kernel, which Numba compiles. From the bottom up
they are `derivatives`, `quantities`, `sweeps`, `mode`, `laplace`, `curvature`, `degeneracy` and
`kernel`.
"""
