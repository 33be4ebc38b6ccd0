# SIMULATED data: four seasons of daily records.
name: salvage
kind: salvage
simulated: true

daily: {file: tables/salvage_daily.csv}
fmwt: {file: tables/salvage_fmwt.csv}

bootstrap: {replicates: 40, resample: days}

take_limits:
  adults:
    index: 250
    shares: {file: tables/salvage_shares.csv}
  juveniles:
    index: 250
    rates: {file: tables/salvage_rates.csv}
