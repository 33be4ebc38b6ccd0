"""The exact likelihood of the leading models, beside Laplace's. See docs/diagnostics.md."""

from collections.abc import Mapping

COLUMNS: Mapping[str, tuple[str, ...]] = {
    "exact_likelihood": (
        *("model", "density", "factors", "k", "nll", "nll_exact", "error", "difference"),
        *("aicc", "aicc_exact", "rank", "rank_exact", "failure"),
    )
}
