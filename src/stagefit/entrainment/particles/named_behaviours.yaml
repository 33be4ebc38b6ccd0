# The ten behaviour sets that Korman et al. (2018) rank, in the keys of a study file.
# docs/particles.md says which of these rules are published, and which are our reading.
passive: []

turbidity_seeking:
  - {do: seek_turbidity}

tmd:
  - {do: migrate}

ptmd_sal_gt_1:
  - {when: {salinity: {above: 1}}, do: migrate, persistent: true}

ptmd_si_pt_5:
  - {when: {salinity_change: {above: 0.5}}, do: migrate, persistent: true}

ptmd_si_pt_5_shallow_ebb_t_gt_12:
  - {when: {salinity_change: {above: 0.5}}, do: migrate, persistent: true}
  - {when: {tide: ebb, turbidity: {above: 12}}, do: shallow}

ptmd_sal_gt_1_si_pt_5:
  - when: [{salinity: {above: 1}}, {salinity_change: {above: 0.5}}]
    do: migrate
    persistent: true

ptmd_sal_gt_1_h8_ebb_shallow_t_gt_18_acclim:
  - {when: {salinity: {above: 1}}, do: migrate, persistent: true}
  - {when: {tide: ebb, turbidity_acclimatised: {above: 18}}, do: hold}

tmd_sal_gt_1_ebb_shallow_t_gt_18:
  - {when: {salinity: {above: 1}}, do: migrate}
  - {when: {tide: ebb, turbidity: {above: 18}}, do: shallow}

tmd_sal_gt_1_ptmd_prtmd_sd_pt_1_switch:
  - {when: {salinity: {above: 1}}, do: migrate}
  - when: {salinity_change: {below: -0.1}}
    do: migrate
    persistent: true
    reverse_when: {salinity_change: {above: 0.5}}
