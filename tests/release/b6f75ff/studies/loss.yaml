# SIMULATED data: two regions, one facility and twenty days.
name: loss
kind: entrainment_loss
simulated: true
releases: {2001: 2000-12-05}
regions: {file: tables/regions.csv}
movement:
  - {file: tables/movement.csv}
fmwt: {file: tables/fmwt.csv}
skt: {file: tables/skt.csv}
daily: {file: tables/daily.csv}
facilities:
  SWP: {salvage: SWP, sampled_share: 0.2}
structures: [1, 5]
tau: [1, estimated]
