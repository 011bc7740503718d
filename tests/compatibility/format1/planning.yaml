format: 1
name: format1-planning
description: Kept as the first release wrote it.
feeder: feeder
switches: [010-no]
critical_loads: [no]
profiles: day.csv
ders: [{name: unit, bus: no, kw: 400, kva: 500, output_kw: 0, energy_kwh: 500}]
paths: {through_sources: true}
storm:
  wind_m_s: 45
  fragility: {pole: {median_m_s: 63.0, beta: 0.138}}
  repair_h_per_km: 10
  per_year: 0.2
  samples: 50
  crews: 1
costs:
  discount_rate: 0.05
  switch: {capital: 10000, life_years: 40}
  underground_km: {capital: 100000, life_years: 40}
  gas_kw: {capital: 200}
  lost_load_kwh: 10
plan:
  ties:
    damage: [sub-010]
    candidates: [{from_bus: 1e3, to_bus: no, r_ohm: 0.3, x_ohm: 0.5, length_km: 1}]
  hardening:
    sweep: {wind_m_s: [40, 45]}
  zones:
    budgets: [300000]
    gas_sites: [010]
    step_kw: 500
