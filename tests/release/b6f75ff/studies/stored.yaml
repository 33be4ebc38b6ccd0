# SIMULATED data, with known standard errors. results.tar.xz is a run of this study.
name: stored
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
