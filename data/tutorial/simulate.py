"""Write the tutorial's simulated tables beside this file."""

from pathlib import Path

import numpy as np

random, years = np.random.default_rng(3), np.arange(2000, 2021)
temperature = random.normal(21.5, 0.8, years.size).round(1)
prey = random.lognormal(7.3, 0.3, years.size).round(-1)
flow = random.lognormal(8.9, 0.4, years.size).round(-2)
warmth, water = ((x - x.mean()) / x.std(ddof=1) for x in (temperature, flow))

rows, juveniles = [], 5000.0
for at, year in enumerate(years):
    adults = 0.08 * juveniles * np.exp(-0.4 * warmth[at] + random.normal(-0.02, 0.2))
    indices = np.array([juveniles, adults]) * random.lognormal(0, 0.15, 2)
    rows.append([year, indices[0], 0.15 * indices[0], indices[1], 0.15 * indices[1]])
    spawners = adults * np.exp(0.6 * water[min(at + 1, years.size - 1)])
    juveniles = 30 * spawners / (1 + 0.003 * spawners) * np.exp(random.normal(-0.02, 0.2))

for name, header, table in (
    ("indices", "year,juvenile_index,juvenile_se,adult_index,adult_se", np.round(rows)),
    ("covariates", "year,temperature,prey,flow", np.column_stack([years, temperature, prey, flow])),
):
    np.savetxt(
        Path(__file__).with_name(f"{name}.csv"), table, "%g", ",", header=header, comments=""
    )
