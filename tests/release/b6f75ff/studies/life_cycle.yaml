# SIMULATED data. Every analysis, and a formulation for each method of selection.
name: life_cycle
simulated: true
years: [2000, 2020]
stages: [juveniles, adults]
indices: {file: tables/indices.csv}
covariates: {file: tables/covariates.csv}

surveys:
  summer_trawl: {stage: juveniles, index: juvenile_index, se: juvenile_se, error: lognormal}
  spawner_count: {stage: adults, index: adult_index, se: adult_se, error: lognormal}

factors:
  temperature: {stage: juveniles, sign: negative}
  prey: {stage: juveniles, sign: positive}
  spring_flow: {stage: adults, column: flow, timing: before, year_offset: 1}

selection:
  scenarios: {crowded: {adults: beverton_holt}}
  density_forms: [beverton_holt]

diagnostics: {jitters: 2, peels: 2, simulations: 5, leading: 2}
bootstrap: {replicates: 2}
posterior: {models: [final], chains: 2, tune: 20, draws: 20}

models:
  flow_only: {density: {adults: beverton_holt}, factors: [spring_flow]}

formulations:
  pairwise: {}
  forward: {selection: {method: forward}}
  stochastic: {selection: {method: stochastic, draws: 10, factors_per_stage: 1}}
  all_subsets: {selection: {method: all_subsets}}
  window: {selection: {method: all_subsets, within: 4}}
  no_search: {selection: {method: none}}

impacts:
  no_factors: {remove: all}
  if_known: {fix: {prey: 0.1}, remove: [prey]}

projections:
  reference: baseline
  years: [2000, 2019]
  periods: [[2001, 2010], [2011, 2019]]
  year_types: {file: tables/year_types.csv, column: type}
  simulations: 20
  scenarios: {baseline: tables/covariates.csv, warmer: tables/warmer.csv}
