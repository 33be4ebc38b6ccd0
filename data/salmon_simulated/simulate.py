"""Write the simulated salmon's tables beside this file."""

from pathlib import Path

import numpy as np
import pandas as pd

random, years = np.random.default_rng(20), np.arange(1976, 2021)
AGES, SHARES = np.array([3, 4, 5]), np.array([0.2, 0.5, 0.3])
A, B, SIGMA, RHO, SIGMA_ARRIVAL = 5.0, 0.0002, 0.3, 0.5, 0.2

covariates = pd.DataFrame(
    {
        "peak_flow": random.lognormal(6.2, 0.35, years.size).round(),
        "summer_temperature": random.normal(16.5, 1.0, years.size).round(1),
        "upwelling": random.normal(40, 12, years.size).round(),
        "sea_lions": random.lognormal(5.5, 0.3, years.size).round(),
    },
    index=pd.Index(years, name="year"),
)
scaled = (covariates - covariates.mean()) / covariates.std()
effects = (-0.3 * scaled.peak_flow + 0.25 * scaled.upwelling.shift(-2, fill_value=0)).to_numpy()
# Heavy fishing at first, and less later, so that the spawners span a wide range.
rates = np.interp(years, [1976, 1992, 2002], [0.78, 0.72, 0.15]) + random.normal(
    0, 0.04, years.size
)

# Fish by year of return and age. The first five years' fish were spawned before the study.
returning = np.zeros((years.size + AGES.max(), AGES.size))
catch, spawners, error = np.zeros(years.size), np.zeros(years.size), random.normal(0, SIGMA)
for at in range(years.size):
    if at < AGES.max():
        returning[at] = SHARES * 5000 * random.lognormal(0, 0.3)
    catch[at] = round(rates[at] * returning[at].sum())
    spawners[at] = returning[at].sum() - catch[at]
    brood = A * spawners[at] * np.exp(effects[at] - B * spawners[at] + error - SIGMA**2 / 2)
    luck = random.lognormal(-(SIGMA_ARRIVAL**2) / 2, SIGMA_ARRIVAL, AGES.size)
    returning[at + AGES, range(AGES.size)] = brood * SHARES * luck
    error = RHO * error + random.normal(0, SIGMA * np.sqrt(1 - RHO**2))

count = (spawners * random.lognormal(0, 0.12, years.size)).round()
indices = pd.DataFrame({"spawners": count, "spawners_se": (0.12 * count).round()}, covariates.index)
samples = [random.multinomial(120, fish / fish.sum()) for fish in returning[: years.size]]
indices[[f"age{age}" for age in AGES]] = samples
indices.loc[:1980, "age3":] = np.nan
indices.loc[1996] = np.nan

here = Path(__file__).parent
indices.to_csv(here / "indices.csv", float_format="%g")
covariates.assign(catch=catch).to_csv(here / "covariates.csv", float_format="%g")
