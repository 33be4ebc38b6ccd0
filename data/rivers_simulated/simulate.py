"""Write the simulated rivers' tables beside this file."""

from pathlib import Path

import numpy as np
import pandas as pd

random, years = np.random.default_rng(1), np.arange(1996, 2021)
# Each river's smolts for each spawner at low density, and its Beverton-Holt b.
RIVERS = {"Alder": (80, 0.004), "Birch": (60, 0.001), "Cedar": (100, 0.002)}
shape = (years.size, len(RIVERS))

summer_flow = random.lognormal(2.5, 0.35, shape).round(1)
winter_flood = random.lognormal(5.0, 0.4, shape).round()
sea_temperature = random.normal(11, 0.7, years.size).round(1)
flow, warmth = ((x - x.mean()) / x.std(ddof=1) for x in (summer_flow, sea_temperature))


def error(sigma, size=None):
    return random.normal(-(sigma**2) / 2, sigma, size)


a, b = np.transpose(list(RIVERS.values()))
smolts, spawners = np.zeros(shape), np.zeros(shape)
smolts[:2] = 0.3 * a / b * random.lognormal(0, 0.3, (2, len(RIVERS)))
spawners[0] = 0.3 / b
for at in range(years.size):
    if at + 1 < years.size:
        ocean = -0.4 * warmth[at] + error(0.35)
        spawners[at + 1] = 0.03 * smolts[at] * np.exp(ocean + error(0.2, len(RIVERS)))
    if at + 2 < years.size:
        river = 0.25 * flow[at + 1] + error(0.2, len(RIVERS))
        smolts[at + 2] = a * spawners[at] / (1 + b * spawners[at]) * np.exp(river)

rows = pd.MultiIndex.from_product([years, RIVERS], names=["year", "river"])
indices, covariates = pd.DataFrame(index=rows), pd.DataFrame(index=rows)
for name, number in (("smolts", smolts), ("spawners", spawners)):
    indices[name] = (number * random.lognormal(0, 0.12, shape)).round().ravel()
    indices[f"{name}_se"] = (0.12 * indices[name]).round()
covariates["summer_flow"], covariates["winter_flood"] = summer_flow.ravel(), winter_flood.ravel()
covariates["sea_temperature"] = sea_temperature.repeat(len(RIVERS))

for name, table in (("indices", indices), ("covariates", covariates)):
    table.swaplevel().sort_index().to_csv(
        Path(__file__).with_name(f"{name}.csv"), float_format="%g"
    )
