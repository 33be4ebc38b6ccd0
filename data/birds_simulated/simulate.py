"""Write the simulated birds' tables beside this file."""

from pathlib import Path

import numpy as np
import pandas as pd

random, years = np.random.default_rng(5), np.arange(1981, 2021)
covariates = pd.DataFrame(
    {
        "spring_rain": random.lognormal(4.8, 0.3, years.size).round(),
        "caterpillars": random.lognormal(3.0, 0.4, years.size).round(1),
        "frost_days": random.poisson(35, years.size),
    },
    index=pd.Index(years, name="year"),
)
scaled = (covariates - covariates.mean()) / covariates.std()


def error(sigma):
    return random.normal(-(sigma**2) / 2, sigma)


rows, adults = [], 60.0
for year in years:
    rain, _, frost = scaled.loc[year]
    fledglings = 3 * adults * np.exp(-0.004 * adults - 0.25 * rain + error(0.2))
    # Effort is the share of the wood that was searched.
    census, nests = random.uniform([0.6, 0.4], [1.0, 0.8]).round(2)
    rows.append(
        [random.poisson(adults * census), census, random.poisson(fledglings * nests), nests]
    )
    adults = 0.55 * adults + 0.35 * fledglings * np.exp(-0.35 * frost + error(0.25))

columns = ["adults", "census_effort", "fledglings", "nest_effort"]
indices = pd.DataFrame(rows, covariates.index, columns)
indices.loc[2001] = np.nan

here = Path(__file__).parent
indices.to_csv(here / "indices.csv", float_format="%g")
covariates.to_csv(here / "covariates.csv", float_format="%g")
