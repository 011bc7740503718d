format: 1
name: format1
description: Kept as the first release wrote it.
feeder: feeder
assumptions: [Every figure is made up.]
switches: [010-no]
critical_loads: [no]
priorities: {1e3: 2}
profiles: day.csv
limits: {v_min_pu: 0.96, v_max_pu: 1.05, loading_pct: 110, unbalance_pct: 2, judge: no_worse}
cases:
  base:
  built:
    description: a tie and a battery
    lines: [{line: sub-010, rating_a: 350}]
    ties: [{from_bus: no, to_bus: 1e3, r_ohm: 0.3, x_ohm: 0.5, length_km: 1}]
    ders: [{bus: no, kw: 350, kva: 440, output_kw: 0, technology: storage, energy_kwh: 500}]
paths: {open_first: [010-no], share_ders: true}
network_names: {normal: [no-1e3]}
scoring:
  rank_by: choquet
  fnri: {directions: {acb: cost}}
  tri: {pairwise: {diameter: [1, 3], acb: [1/3, 1]}}
  candidate_ties: [no-1e3]
restoration: {isolation: element, manual: [no-1e3], brief_loops: true}
contingencies:
  dark: {case: built, start: normal, damage: [sub]}
