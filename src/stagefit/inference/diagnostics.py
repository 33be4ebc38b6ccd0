"""Checks of the final, alternative and named models. See docs/diagnostics.md."""

from collections.abc import Mapping

_SHIFT = ("parameter", "estimate", "se", "full_estimate", "shift")
COLUMNS: Mapping[str, tuple[str, ...]] = {
    "convergence": (
        *("model", "status", "max_gradient", "nll_to_gain", "hessian_positive"),
        *("condition_number", "min_d", "on_boundary", "flat_parameters", "advice"),
    ),
    "jitter": ("model", "restart", "nll", "nll_change", "outcome", "failure"),
    "residuals": ("model", "survey", "year", "observed", "predicted", "residual"),
    "runs_tests": (
        *("model", "survey", "n", "mean", "sd", "runs", "expected_runs", "p_value", "passed"),
        "failure",
    ),
    "retrospective": (
        *("model", "peel", "last_year", "stage", "year", "abundance", "relative_difference"),
        "failure",
    ),
    "retrospective_parameters": ("model", "peel", "last_year", *_SHIFT, "failure"),
    "mohns_rho": ("model", "stage", "rho", "peels", "passed", "failure"),
    "leave_out": ("model", "survey", *_SHIFT, "held", "failure"),
    "hindcast": ("model", "survey", "peel", "year", "observed", "predicted", "naive", "failure"),
    "mase": ("model", "survey", "mase", "predictions", "passed", "failure"),
    "self_test": (
        *("model", "parameter", "truth", "median", "lower", "upper", "bias", "relative_bias"),
        *("coverage", "coverage_lower", "coverage_upper", "intervals", "simulations", "failed"),
        "failure",
    ),
    "failed_refits": ("model", "check", "refit", "failure"),
}
