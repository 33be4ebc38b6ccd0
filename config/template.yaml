# A stagefit study. Replace the names below with your own, then run `stagefit check`.
# Paths are relative to this file. Tables may be CSV, TSV or xlsx.

# Results go to results/<name>.
name: my_study

# The first and last year, and the life stages in the order that a cohort passes through them.
# The last stage gives rise to the first stage of the next year.
years: [2000, 2020]
stages: [juveniles, adults]

# One row a year: each survey's index of abundance, and its standard error.
# For a workbook: {file: indices.xlsx, sheet: Sheet1, year: year}
indices: {file: indices.csv, year: year}

# One row a year, and a column for each covariate.
# Add `missing: mean` to fill a gap with the column's mean.
covariates: {file: covariates.csv, year: year}

# Each survey names its stage and its columns. `cv` may stand in place of `se`.
# With neither, the survey's error is estimated.
surveys:
  summer_trawl: {stage: juveniles, index: juvenile_index, se: juvenile_se, error: lognormal}
  spawner_count: {stage: adults, index: adult_index, se: adult_se, error: lognormal}

# A factor is a covariate that acts on the transition out of a stage. By default it takes the
# column of its own name, is standardised, acts after density dependence, and may have any sign.
factors:
  temperature: {stage: juveniles, sign: negative}
  prey: {stage: juveniles, sign: positive}
  spring_flow: {stage: adults, column: flow, timing: before, year_offset: 1}

# A model holds at most one factor from each list.
# alternatives:
#   - [temperature, prey]

# Every combination of density dependence is fitted first. Factors are then searched under each
# combination with similar support, or under the scenarios that you list.
selection:
  method: pairwise  # or forward, stochastic, all_subsets, none
  # scenarios:
  #   ricker: {adults: ricker}  # none, beverton_holt, ricker or deriso_schnute

# Models to fit and report beside the selected ones.
# models:
#   flow_only: {density: {adults: beverton_holt}, factors: [spring_flow]}

# The population run again without some factors.
# impacts:
#   no_factors: {remove: all}

# The risk of decline in the years to come.
# projections: {years: [2021, 2050]}
