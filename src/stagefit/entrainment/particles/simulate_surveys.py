"""Surveys and salvage of a known population that moves as some particles did."""

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.core.outputs import Row
from stagefit.entrainment.common.csv_tables import rows_from
from stagefit.entrainment.particles.types import ParticleStudy

POPULATION, SURVIVAL = 400_000, 0.96
SALVAGE_EFFICIENCY, SAMPLED_SHARE = 0.02, 0.1
INITIAL_SHARES = np.array([0.45, 0.35, 0.15, 0.05])
"""In the example's regions."""
TAU = 4.0
"""The variance of a tow's catch over its mean."""
_DEPTH, _TOW_VOLUME, _TOWS, _AUTUMN_CATCH = 5.0, 8000.0, 5, 200


def simulate_surveys(
    study: ParticleStudy, year: int, movement: Floats, initial: Floats, rng: np.random.Generator
) -> dict[str, list[Row]]:
    """The tables of a loss study, and `truth`. `initial` is each region's share on day 0."""
    season, regions = study.seasons[year], np.array(study.regions)
    shares = POPULATION * np.tensordot(initial, movement, 1)
    alive, dates = (
        SURVIVAL ** np.arange(season.days + 1),
        season.release + np.arange(season.days + 1),
    )
    abundance, entrained = (
        shares[: len(regions)] * alive,
        np.diff(shares[len(regions) :]) * alive[1:],
    )
    in_tows = (season.areas[: len(regions)] * _DEPTH / _TOW_VOLUME).round()
    survey_days = np.linspace(0, season.days, 5)[1:].round().astype(int)
    survey, region, _ = np.indices((len(survey_days), len(regions), _TOWS)).reshape(3, -1)
    mean = abundance[region, survey_days[survey]] / in_tows[region]
    counted = rng.poisson(entrained * SALVAGE_EFFICIENCY * SAMPLED_SHARE)
    loss = 1 - np.prod(1 - entrained.sum(axis=0) / abundance.sum(axis=0)[:-1])
    autumn = rng.multinomial(_AUTUMN_CATCH, initial)
    salvage = dict(zip(study.facilities, counted / SAMPLED_SHARE, strict=True))
    return {
        "regions": [*rows_from(region=regions, region_volume_per_tow=in_tows)],
        "fmwt": [*rows_from(year=year, region=regions, catch=autumn, tows=in_tows / 500)],
        "skt": [
            *rows_from(
                date=dates[survey_days[survey]],
                survey=survey + 1,
                region=regions[region],
                catch=rng.poisson(rng.gamma(mean / (TAU - 1), TAU - 1)),
            )
        ],
        "daily": [*rows_from(date=dates[1:], **salvage)],
        "truth": [{"year": year, "simulated_loss": loss}],
    }
