"""The multi-start optimiser that every engine uses. It is a native library of its own.

It sees a likelihood only through the addresses of seven functions. To write an engine:

1. Write those functions, and have the engine's recipe build `callbacks.entry_points(...)`.
2. Derive from `engine.CompiledEngine`, and hand it an `engine.Likelihood`.

Each function returns nothing, and takes `(context, entries, size, ...)`. `context` is the engine's
own record, and the model has the `size` parameters at the positions `entries` in the library.
The other arguments are float arrays, but for the number `tolerance` and the integers `verdict`.

`prepare()`
    A new model begins. Nothing may carry over from the one before, or a result would depend on
    how the models were batched.
`start(x)`
    Set the mode from the packed states `x`, which are the engine's guess or the caller's.
`evaluate(theta, gradient, tolerance, value)`
    Seek the mode from where it is, until the next step is within `tolerance`. Write `size` numbers
    to `gradient`, the nll to `value[0]` and the least D to `value[1]`. On failure the nll is
    infinite, and the least D is 0 at a singular mode and otherwise -1.

The other four are called after an evaluation at `theta`, and must leave the mode as it is. If that
evaluation failed, only `report` is called.

`approximate_hessian(theta, hessian)`
    Write the lower triangle of a positive semi-definite approximation, in rows of `padded(size)`
    numbers. There is room for as many rows, and what is written outside the triangle is ignored.
    A model is not identified if this is singular at the first start.
`judge(theta, verdict)`
    A descent has ended. `verdict[0]` is CONVERGED: change it to UNBOUNDED or LAPLACE_SPIKE if the
    point is no estimate.
`is_runaway(theta, suspects, verdict)`
    Some parameters are past their `Parameter.runaway`. `suspects` has the unit of each of those,
    and 0 for the others. `verdict[0]` is 0: change it to 1 if one of them matters in few years.
`report(states)`
    Write the `report_length` numbers that the engine's `_unpacked` reads.

The mode is one contiguous array, which holds all that one evaluation inherits from the one before.
The optimiser saves and restores it by copying, and never reads its meaning.

Python: `engine` calls the kernel with the `records`, and one of the `efforts`. From the bottom up,
the kernel's modules are `objective`, `steps`, `descent`, `one_start`, `nested`, `multistart` and
`kernel`. None of them imports a model or an equation, so that a change to those does not compile
the optimiser again.
"""
