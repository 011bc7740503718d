# Each case is a plan. Try `feeder study plans.yaml`.
format: 1
name: format1-planning-plans
feeder: feeder
storm:
  wind_m_s: 45.0
  fragility:
    pole: {median_m_s: 63.0, beta: 0.138}
  repair_h_per_km: 10.0
  crews: 1
  samples: 50
  per_year: 0.2
  lines: inputs/storm_lines.csv
costs:
  discount_rate: 0.05
  switch: {capital: 10000.0, life_years: 40.0}
  underground_km: {capital: 100000.0, life_years: 40.0}
  gas_kw: {capital: 200.0}
  lost_load_kwh: 10.0
critical_loads: ['no']
paths: {through_sources: true}
profiles: inputs/profiles.csv
cases:
  base: {description: nothing is built}
  H0: {description: best_value}
  H2:
    description: knee
    lines:
    - {underground: true, line: sub-010}
