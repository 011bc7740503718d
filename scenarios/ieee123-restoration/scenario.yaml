# yaml-language-server: $schema=../scenario.schema.json
format: 1
name: ieee123-restoration
description: IEEE 123 with three added switches and solar with storage, cut off from the grid with three faults.

# The critical loads, switches, DER and faults are from doi:10.1109/TSG.2016.2623818.
feeder: ../ieee123/feeder
ders:
  - {name: battery, bus: 149, kw: 500, kva: 625, technology: storage, energy_kwh: 2000, output_kw: 0}
  - {name: solar, bus: 149, kw: 500, kva: 550, technology: pv, grid_forming: false}
ties:
  - {from_bus: 82, to_bus: 86, code: 1, length_ft: 500}
critical_loads: [66, 37, 82]
profiles: profiles.csv
limits:
  loading_pct: 125

assumptions:
  - The paper gives 500 kW of solar with storage. The battery is assumed to be 500 kW and 2,000 kWh, and starts full.
  - The hourly load and sun are a made-up summer day; the paper shows its profile only as a picture.
  - The added switches are on 500 ft of line.
  - >-
    Bus 37 has phase a and bus 59 phase b, so no switch can join them as they are, and bus 39 has phase b where the
    load at 66 is on c. Case three-phase rebuilds the laterals to 37, 39 and 59. Case least-rebuilt only adds phase a
    from 57 to 59, and its switch 39-66 carries phase b.
  - Loads keep IEEE's models and all three phases, 3,490 kW; the paper has 1,420 kW of constant power.
  - Loading may reach 125%, because the normal state draws 629 A through the 530 A conductor at the feeder head.

cases:
  three-phase:
    description: every added switch is three-phase
    lines:
      - {line: 35-36, code: 1}
      - {line: 36-37, code: 1}
      - {line: 36-38, code: 1}
      - {line: 38-39, code: 1}
      - {line: 57-58, code: 1}
      - {line: 58-59, code: 1}
    ties:
      - {from_bus: 37, to_bus: 59, code: 1, length_ft: 500}
      - {from_bus: 39, to_bus: 66, code: 1, length_ft: 500}
  least-rebuilt:
    description: 37-59 carries phase a and 39-66 phase b
    lines:
      - {line: 57-58, code: 8}
      - {line: 58-59, code: 8}
    ties:
      - {from_bus: 37, to_bus: 59, code: 9, length_ft: 500}
      - {from_bus: 39, to_bus: 66, code: 10, length_ft: 500}

# The DERs stand between the grid and every load, and one of them may feed all three.
paths:
  through_sources: true
  through_critical_loads: true
  share_ders: true

scoring:
  rank_by: choquet

restoration:
  isolation: element

contingencies:
  islanded:
    description: the grid is lost and three sections are faulted
    damage: [150, 35-36, 63-64, 72-76]
