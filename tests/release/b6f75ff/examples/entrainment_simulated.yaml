# Proportional entrainment loss in a simulated estuary: 1,000 fits.
# `stagefit init DIR --example entrainment_simulated` writes the tables.
name: entrainment_simulated
kind: entrainment_loss
simulated: true

releases:  # day 0 of each year's particle tracking
  2001: 2000-12-05
  2002: 2001-12-05
  2003: 2002-12-05
  2004: 2003-12-05
  2005: 2004-12-05

regions: {file: ../../data/entrainment_simulated/regions.csv}
movement:
  - {file: ../../data/entrainment_simulated/movement.nc}
fmwt: {file: ../../data/entrainment_simulated/fmwt.csv}
skt: {file: ../../data/entrainment_simulated/skt.csv}
daily: {file: ../../data/entrainment_simulated/daily.csv}

facilities:
  SWP: {salvage: SWP, sampled_share: 0.18, covariate: turbidity}
  CVP: {salvage: CVP, sampled_share: 0.08, covariate: turbidity}

structures: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
tau: [10, 1]  # the first gives the yearly losses and the figures
