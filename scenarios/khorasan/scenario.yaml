# yaml-language-server: $schema=../scenario.schema.json
format: 1
name: khorasan
description: Switches, gas and PV for four budgets, on a 20 kV feeder in South Khorasan.

# Sections, poles, loads, the regions' weather, costs and budgets are from doi:10.22109/jemt.2020.214207.1221.
feeder: feeder
profiles: profiles.csv
pv_module: {power_pct_per_c: -0.4, noct_c: 40}

critical_loads: [17, 36]
priorities: {17: 4, 36: 4, 12: 3, 20: 3, A1: 2, 5: 2, 22: 2, 42: 2}

assumptions:
  - Sections A24-42 and 42-43 are lost from the paper; each is taken as 274 m, the median, with 5 poles. A8-A9 is taken to have 23 poles.
  - No section names the paper's bus 1, so its load is at A1. The loads sum to 7,890 kVA, not the stated 7,790.
  - Loads have a power factor of 0.9. Lines are 0.27 + j0.35 ohm/km and 350 A. The source is 1.02 pu behind 0.1 + j1.6 ohm.
  - The paper draws its fragility curves, its regions' extents and its priorities without figures; those here are ours.
  - The hourly load shape is ours, times a monthly factor of 0.9.
  - PV sees a half sine of sun that peaks at 700 W/m2, in air at 20 C. The module's figures are ours.
  - Gas units stand at 1,500 m. The candidate sites are those that the paper's plans use.
  - Switchgear is rated 12.5 kA, in place of the paper's rule that no fault level may rise, which no generator can meet.

storm:
  wind_m_s: 26
  span_m: 60
  lines: poles.csv
  regions:
    city: {wind_m_s: 26, below: [A0]}
    sheltered: {wind_m_s: 28, below: [A3]}
    open: {wind_m_s: 30, below: [A8]}
    river: {wind_m_s: 28, flood_m_s: 20, below: [A12]}
    highland: {wind_m_s: 36, below: [A17]}
  fragility:
    pole: {median_m_s: 60, beta: 0.25}
    conductor: {median_m_s: 55, beta: 0.3}
    pole_flood: {median_m_s: 40, beta: 0.3}

costs:
  currency: USD
  switch: {capital: 5000}
  gas_kw: {capital: 200}
  pv_kw: {capital: 1000}
  losses_kwh: 0.05

plan:
  zones:
    budgets: [225000, 675000, 1350000, 3375000]
    gas_sites: [A2, A4, A7, A8, A9, A10, A12, A15, A24]
    pv_sites: [A3, A13, A17]
    step_kw: 100
    site_kw: 1000
    altitude_m: 1500
    temperature_c: 20
    fault_rating_ka: 12.5
