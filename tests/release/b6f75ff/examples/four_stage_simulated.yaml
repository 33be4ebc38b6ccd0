# SIMULATED data: a four-stage life cycle with management scenarios, shaped like delta_smelt_mdr.
# The README.md beside the tables gives the true model.
name: four_stage_simulated
simulated: true
years: [1991, 2020]
stages: [post_larvae, juveniles, sub_adults, adults]

indices: {file: ../../data/four_stage_simulated/indices.csv}
covariates: {file: ../../data/four_stage_simulated/covariates.csv}

surveys:
  spring_net: {stage: post_larvae, index: post_larvae, se: post_larvae_se, error: lognormal}
  summer_net: {stage: juveniles, index: juveniles, se: juveniles_se, error: lognormal}
  fall_trawl: {stage: sub_adults, index: sub_adults, se: sub_adults_se, error: lognormal}
  # One pair of columns holds two surveys. The older gear caught an unknown share.
  old_trawl: {stage: adults, index: adults, se: adults_se, error: lognormal, years: [1991, 2000], catchability: estimated}
  new_trawl: {stage: adults, index: adults, se: adults_se, error: lognormal, years: [2001, 2020]}

factors:
  summer_outflow: {stage: post_larvae}
  summer_temperature: {stage: post_larvae}
  summer_secchi: {stage: post_larvae}
  fall_prey: {stage: juveniles}
  fall_temperature: {stage: juveniles}
  fall_predators: {stage: juveniles}
  winter_omr: {stage: sub_adults}
  winter_secchi: {stage: sub_adults}
  winter_temperature: {stage: sub_adults}
  spring_prey: {stage: adults, year_offset: 1}
  spring_temperature: {stage: adults, year_offset: 1}
  spring_predators: {stage: adults, year_offset: 1}

selection:
  method: stochastic
  draws: 2000
  factors_per_stage: 2
  density_forms: [beverton_holt]
  max_correlation: 0.7
  seed: 1

# The model that the data were drawn from, fitted beside the selected ones.
models:
  truth:
    density: {sub_adults: beverton_holt}
    factors: [summer_outflow, summer_temperature, fall_prey, winter_omr]

impacts:
  high_winter_omr: {replace: {winter_omr: -3000}}

projections:
  model: final
  reference: baseline
  periods: [[1991, 2005], [2006, 2020]]
  year_types: {file: ../../data/four_stage_simulated/year_types.csv, column: type}
  # How a scenario's monthly series replace covariates. Month 13 is next January.
  monthly:
    summer_outflow: {column: OUTFLOW, months: [6, 7, 8], summary: acre_feet}
    winter_omr: {column: OMR, months: [12, 13, 14], summary: mean}
  scenarios:
    baseline: ../../data/four_stage_simulated/scenarios/baseline.csv
    summer_flow: ../../data/four_stage_simulated/scenarios/summer_flow.csv
    less_pumping: ../../data/four_stage_simulated/scenarios/less_pumping.csv
    warmer: ../../data/four_stage_simulated/scenarios/warmer.csv  # an annual table

report:
  title: A simulated four-stage population
  note: Every number is simulated, and the years are only labels.
