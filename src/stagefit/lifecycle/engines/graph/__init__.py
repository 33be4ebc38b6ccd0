"""The engine for any graph. docs/engine.md derives its equations.

Python: `engine` hands the optimiser the `records` that `packing` and `sparsity` make, and `states`
gives the states' errors. Each link, form and family is an `Equation`, which `derivatives` compiles
into a small library of its own. The other modules are the kernel, which knows those libraries only
by their addresses. From the bottom up they are `blocks`, `sweeps`, `mode`, `laplace`, `curvature`,
`degeneracy` and `kernel`.
"""
