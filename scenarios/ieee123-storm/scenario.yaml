# yaml-language-server: $schema=../scenario.schema.json
format: 1
name: ieee123-storm
description: A hurricane over IEEE 123, and what to build against it.

feeder: ../ieee123/feeder
switches: [67-72]
profiles: profiles.csv

critical_loads: [48, 76]
priorities: {48: 4, 76: 4, 65: 2}
limits:
  v_min_pu: 0.95
  v_max_pu: 1.05
  loading_pct: 125

assumptions:
  - The storm, its regions, the crews, the priorities, the hourly profiles, the outside tie and the budgets are ours.
  - Only the trunk may go underground.
  - The pole curve is our fit to a public table of 40-year-old poles after Salman, Li and Stewart (2015). It and the other curves are illustrative.
  - Costs are those of Int. J. Electrical Power and Energy Systems 141 (2022) 108116. Those of a tie, a recloser and a generator are assumed.
  - The failure rates, repair times and switching times are assumed, not measured.
  - Loading may reach 125%, because the normal state draws 629 A through the 530 A conductor at the feeder head.

cases:
  base:
    description: the feeder as it is
  generators:
    description: a generator beside each critical load
    ders:
      - {bus: 49, kw: 450, kva: 562.5, output_kw: 0}
      - {bus: 77, kw: 450, kva: 562.5, output_kw: 0}

reliability:
  manual_switching_h: 1
  remote_switching_h: 0.1
  rates:
    overhead: {failures_per_km_year: 0.12, temporary_faults_per_km_year: 0.4, repair_h: 4}
    cable: {failures_per_km_year: 0.04, repair_h: 10}
    regulator: {failures_per_year: 0.01, repair_h: 6}
    switch: {failures_per_year: 0.002, repair_h: 4}
    service_transformer: {failures_per_year: 0.01, repair_h: 6}

storm:
  wind_m_s: 46
  span_m: 45
  regions:
    shore: {wind_m_s: 49, flood_m_s: 1.5, below: [72]}
  fragility:
    pole: {median_m_s: 63.0, beta: 0.138}
    conductor: {from_m_s: 45, to_m_s: 120}
    pole_flood:
      points:
        - {m_s: 1, probability: 0}
        - {m_s: 2, probability: 0.01}
        - {m_s: 4, probability: 0.2}
  repair_h_per_km: 40
  crews: 2
  per_year: 0.2

costs:
  currency: EUR
  discount_rate: 0.075
  switch: {capital: 14520, life_years: 40, upkeep: 435}
  recloser: {capital: 35000, life_years: 30, upkeep: 700}
  underground_km: {capital: 170751, life_years: 40, upkeep: 1772}
  tie_km: {capital: 170751, life_years: 40, upkeep: 1772}
  pv_kw: {capital: 1081, life_years: 15, upkeep: 32}
  battery_kwh: {capital: 156, life_years: 15, upkeep: 5}
  gas_kw: {capital: 700, life_years: 20, upkeep: 20}
  lost_load_kwh: 20

plan:
  hardening:
    underground: [149-1, 1-7, 7-8, 8-13, 13-18, 152-52, 52-53, 53-54, 54-57, 57-60, 160-67]
    outside_ties:
      - {bus: 300, length_km: 0.3, kw: 800}
    island_hours: 12
    budgets: [10000, 50000]
    sweep:
      wind_m_s: [43, 46, 49]
      repair_h_per_km: [20, 40, 80]
