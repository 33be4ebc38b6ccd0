"""Write a simulated population's files beside this one, in the shapes that agencies publish."""

from pathlib import Path

import numpy as np
import pandas as pd

random, folder, years = np.random.default_rng(1), Path(__file__).parent, np.arange(1996, 2023)

# Each month is wet or dry by chance, and each day by less.
days = pd.date_range("1995-10-01", "2023-09-30", name="Date")
months = days.to_period("M").astype("int64")
wetness = random.normal(0, 0.5, np.ptp(months) + 1)[months - months.min()]
season = 0.8 * np.cos(2 * np.pi * (days.day_of_year - 45) / 365)
flow = pd.Series(np.exp(9.3 + season + wetness + random.normal(0, 0.1, len(days))), days).round()
spring = np.array([flow[f"{year}-03" : f"{year}-05"].mean() for year in years])
spring = (spring - spring.mean()) / spring.std(ddof=1)

truth, larvae = [], 20.0
for water in spring:
    juveniles = 30 * larvae * np.exp(0.5 * water + random.normal(-0.02, 0.2))
    adults = 0.5 * juveniles * np.exp(random.normal(-0.02, 0.2))
    truth.append((larvae, juveniles, adults))
    larvae = 0.3 * adults / (1 + 0.012 * adults) * np.exp(random.normal(-0.02, 0.2))
larvae, juveniles, adults = np.transpose(truth)

index = (larvae * random.lognormal(0, 0.2, len(years))).round(1).astype(str)
index[years == 2020] = "NS"
pd.DataFrame({"Year": years, "Index": index}).to_csv(folder / "larval_survey.csv", index=False)

rows = [
    (year, region, gear, round(estimate), round(0.25 * estimate))
    for year, total in zip(years, juveniles, strict=True)
    for region, share in {"North": 0.5, "Central": 0.3, "South": 0.2}.items()
    for gear, catchability in {"Townet": 1.0, "Seine": 0.2}.items()
    for estimate in [catchability * share * total * random.lognormal(0, 0.25)]
]
columns = ["Survey.Year", "Region", "Gear", "Estimate", "SD"]
pd.DataFrame(rows, columns=columns).to_csv(folder / "summer_survey.csv", index=False)

species = {"Shad": random.lognormal(7, 0.6, len(years))}
species["Smelt"] = adults * random.lognormal(0, 0.2, len(years))
species["Bass"] = random.lognormal(6, 0.6, len(years))
pd.DataFrame({"Year": years, **species}).round().astype(int).to_csv(
    folder / "autumn_trawl.csv", index=False
)

# The gauge was out for a week.
flow["2004-04-10":"2004-04-16"] = -9999
flow.astype(int).rename("OUT").to_csv(folder / "daily_outflow.csv")
