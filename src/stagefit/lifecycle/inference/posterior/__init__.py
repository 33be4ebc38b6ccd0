"""The posterior of the final, alternative and named models. See docs/posterior.md."""

from stagefit.core import extras
from stagefit.lifecycle.fitting.fit import Fit
from stagefit.lifecycle.inference.analysis import Analysis, Columns, by_model, files_of
from stagefit.lifecycle.selection.outcome import Selection, same_models
from stagefit.lifecycle.study.types import Study

_SPREAD = ("observed", "median", "lower", "upper", "p_value")
SECTIONS = ("posterior",)
COLUMNS: Columns = {
    "posterior_summary": (
        *("parameter", "estimate", "mean", "sd", "median", "lower", "upper"),
        *("share_positive", "r_hat", "ess_bulk", "ess_tail", "prior"),
    ),
    "posterior_sampling": (
        *("chains", "draws", "tune", "divergences", "max_r_hat", "min_ess_bulk", "min_ess_tail"),
        *("laplace_error_sd", "converged", "file"),
    ),
    "posterior_predictive": ("survey", "year", *_SPREAD),
    "posterior_checks": ("survey", "statistic", *_SPREAD),
    "posterior_density": ("parameter", "value", "density"),
}


def outputs(study: Study) -> tuple[str, ...]:
    return (*files_of(COLUMNS), "posterior")


def require_libraries() -> None:
    from stagefit.lifecycle.inference.posterior.sampling import netcdf_engine

    extras.require("posterior", "Sampling a posterior")
    netcdf_engine()


def analyse(selection: Selection) -> Analysis:
    from stagefit.lifecycle.inference.posterior.sampling import TITLE, as_netcdf, sample_posterior
    from stagefit.lifecycle.inference.posterior.summary import summarise

    wanted = selection.study.posterior.models or selection.fits
    fits = {name: selection.fits[name] for name in wanted}
    files = {"posterior/README.txt": b"Open each file with arviz.from_netcdf.\n"}
    paths = {}
    for number, (names, fit) in enumerate(same_models(fits), 1):
        plain = names[0].isascii() and names[0].isidentifier() and names[0].islower()
        paths[id(fit)] = f"posterior/{names[0] if plain else f'model-{number}'}.nc"

    def one(fit: Fit) -> Analysis:
        data = sample_posterior(fit)
        files[paths[id(fit)]] = as_netcdf(data)
        return summarise(fit, data, paths[id(fit)])

    result = by_model({name: fit for name, fit in fits.items() if fit.k}, one, COLUMNS, TITLE)
    return Analysis(result.columns, result.rows, result.warnings, files)
