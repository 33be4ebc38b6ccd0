# The study of delta_smelt_2011, with all 12.6 million subsets of factors in its best scenario.
# It takes several minutes of one core's time.
name: delta_smelt_all_subsets
years: [1972, 2006]
stages: [larvae, juveniles, adults]

indices: {file: ../../data/delta_smelt_2011/indices.csv}
covariates: {file: ../../data/delta_smelt_2011/covariates.csv, missing: mean}

surveys:
  20mm: {stage: larvae, index: 20mm, se: 20mm_se, error: normal}
  STN: {stage: juveniles, index: STN, se: STN_se, error: normal}
  FMWT: {stage: adults, index: FMWT, se: FMWT_se, error: normal}

factors:
  SpDys_A: {column: SpDys, stage: adults, timing: before, sign: positive, year_offset: 1}
  TpAJ_L: {column: TpAJ, stage: larvae, timing: before, sign: any}
  TpAJ_A: {column: TpAJ, stage: adults, timing: after, sign: any, year_offset: 1}
  TpJul_L: {column: TpJul, stage: larvae, timing: after, sign: negative}
  EPAJ_L: {column: EPAJ, stage: larvae, timing: before, sign: positive}
  EPAJ_A: {column: EPAJ, stage: adults, timing: after, sign: positive, year_offset: 1}
  EPJul_L: {column: EPJul, stage: larvae, timing: after, sign: positive}
  Pred1_J: {column: Pred1, stage: juveniles, timing: after, sign: negative, scale: mean}
  Pred1_A_before: {column: Pred1, stage: adults, timing: before, sign: negative, scale: mean}
  Pred1_A_after: {column: Pred1, stage: adults, timing: after, sign: negative, scale: mean}
  StBass_J: {column: StBass, stage: juveniles, timing: after, sign: negative, scale: mean}
  StBass_A_before: {column: StBass, stage: adults, timing: before, sign: negative, scale: mean}
  StBass_A_after: {column: StBass, stage: adults, timing: after, sign: negative, scale: mean}
  DSLth_L: {column: DSLth, stage: larvae, timing: after, sign: positive}
  DSLth_J: {column: DSLth, stage: juveniles, timing: after, sign: positive}
  DSLth_A: {column: DSLth, stage: adults, timing: after, sign: positive, year_offset: 1}
  TpJS_J: {column: TpJS, stage: juveniles, timing: after, sign: negative}
  EPJA_J: {column: EPJA, stage: juveniles, timing: after, sign: positive}
  Secchi_A_before: {column: Secchi, stage: adults, timing: before, sign: negative, year_offset: 1}
  Secchi_A_after: {column: Secchi, stage: adults, timing: after, sign: negative, year_offset: 1}
  Jent_L: {column: Jent, stage: larvae, timing: after, sign: positive, scale: log_survival}
  Aent_A: {column: Aent, stage: adults, timing: before, sign: positive, scale: log_survival, year_offset: 1}
  Pred2_L: {column: Pred2, stage: larvae, timing: before, sign: negative, scale: mean}
  Pred2_A: {column: Pred2, stage: adults, timing: after, sign: negative, scale: mean, year_offset: 1}

alternatives:
  - [Secchi_A_before, Secchi_A_after]

selection:
  method: all_subsets
  scenarios:
    JRABH: {juveniles: ricker, adults: beverton_holt}

impacts:
  no_entrainment: {remove: [Jent_L, Aent_A]}

report:
  title: "Delta smelt, 1972-2006: every subset of factors"
  note: The data are Tables S1 and S2 of Maunder and Deriso (2011).
