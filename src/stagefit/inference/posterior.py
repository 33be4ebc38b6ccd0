"""The posterior of the final, alternative and named models. See docs/posterior.md."""

from collections.abc import Mapping

COLUMNS: Mapping[str, tuple[str, ...]] = {
    "posterior_summary": (
        *("model", "parameter", "estimate", "mean", "sd", "median", "lower", "upper"),
        *("share_positive", "r_hat", "ess_bulk", "ess_tail", "prior"),
    ),
    "posterior_sampling": (
        *("model", "chains", "draws", "tune", "divergences", "max_r_hat", "min_ess_bulk"),
        *("min_ess_tail", "min_d", "laplace_error_sd", "converged", "file", "failure"),
    ),
    "posterior_predictive": (
        *("model", "survey", "year", "observed", "median", "lower", "upper", "p_value"),
    ),
    "posterior_checks": (
        *("model", "survey", "statistic", "observed", "median", "lower", "upper", "p_value"),
    ),
    "posterior_density": ("model", "parameter", "value", "density"),
}
