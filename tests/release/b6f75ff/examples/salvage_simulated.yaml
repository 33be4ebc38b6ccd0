# The trigger model, fitted to simulated daily records, and the limits that follow from it.
name: salvage_simulated
kind: salvage
simulated: true

daily: {file: ../../data/salvage_simulated/daily.csv}  # date, salvage, turbidity, omr
fmwt: {file: ../../data/salvage_simulated/fmwt.csv}    # year, index

bootstrap: {replicates: 500, resample: seasons}

take_limits:
  adults:  # without `rates`, from the seasons of the daily records
    index: 250
    shares: {file: ../../data/salvage_simulated/shares.csv}
  juveniles:
    index: 250
    rates: {file: ../../data/salvage_simulated/juveniles.csv}  # year, month, salvage_rate
