# yaml-language-server: $schema=../scenario.schema.json
format: 1
name: synthetic74
description: Remote switches and undergrounding on a random tree of 74 lines, against a hurricane.

# The storm and costs follow Int. J. Electrical Power and Energy Systems 141 (2022) 108116, which does not give its network.
feeder: feeder

critical_loads: [24, 72]

assumptions:
  - The feeder is a random tree of ours. Its 20 kV, impedances, ratings, power factor of 0.95 and critical loads are assumed.
  - A span is 500 m, and one fails with a chance of 10% at 68 m/s.
  - The annuities are the paper's, which are rounded down; capital, life and discount rate give 1,152.89 and 13,557.68.
  - One storm in five years, three crews and the budgets are ours.

storm:
  wind_m_s: 68
  span_m: 500
  fragility:
    span: {from_m_s: 65, to_m_s: 95}
  repair_h_per_km: 5
  crews: 3
  per_year: 0.2

costs:
  currency: EUR
  switch: {capital: 14520, annuity: 1152, upkeep: 435}
  underground_km: {capital: 170751, annuity: 13557, upkeep: 1772}
  lost_load_kwh: 20

plan:
  hardening:
    method: paper
    samples: 40
    budgets: [20000, 100000]
