# yaml-language-server: $schema=../scenario.schema.json
format: 2
name: rbts2
description: Bus 2 of the Roy Billinton Test System, with and without disconnects, fuses, ties and spare transformers.

# The tables are case B, which has only its breakers. The other cases add to it.
feeder: feeder
critical_loads: [LP5, LP20]

assumptions:
  - >-
    Lengths, devices, loads, customers, rates and cases are those of Allan, Billinton, Sjarief, Goel and So, IEEE
    Transactions on Power Systems 6(2), 1991, as the Extended-RELRAD project quotes them.
  - >-
    The source gives no impedances. Ours are 0.19 + j0.34 ohm/km and 450 A for mains, 0.55 + j0.38 ohm/km and 200 A for
    laterals, and 1 + j5% on 1,000 kVA for transformers. Ties have none.
  - Loads are at their average kW. Their power factor of 0.95, the source's 1.04 pu and the critical loads are ours.
  - Only lines and transformers fail, always permanently. Any switching takes an hour, and a tie can carry any load.
  - A transformer has no fuse of its own, and so is classed as primary.
  - A disconnect is at the source's end of its section.

reliability:
  manual_switching_h: 1
  remote_switching_h: 1
  transfers: unlimited
  load_factor: 1
  rates:
    overhead: {failures_per_km_year: 0.065, temporary_faults_per_km_year: 0, repair_h: 5}
    transformer: {failures_per_year: 0.015, temporary_faults_per_year: 0, repair_h: 200}
    switch: {failures_per_year: 0, temporary_faults_per_year: 0}
    source: {failures_per_year: 0, temporary_faults_per_year: 0}

cases:
  A:
    description: disconnects, fuses and ties
    ties: &ties [{from_bus: B6, to_bus: B8}, {from_bus: B12, to_bus: B16}]
    devices: &disconnects_and_fuses [
      {branch: 4, remote: false}, {branch: 7, remote: false}, {branch: 10, remote: false},
      {branch: 14, remote: false}, {branch: 18, remote: false}, {branch: 21, remote: false},
      {branch: 24, remote: false}, {branch: 29, remote: false}, {branch: 32, remote: false},
      {branch: 34, remote: false},
      {branch: 2, kind: fuse}, {branch: 3, kind: fuse}, {branch: 5, kind: fuse}, {branch: 6, kind: fuse},
      {branch: 8, kind: fuse}, {branch: 9, kind: fuse}, {branch: 11, kind: fuse}, {branch: 13, kind: fuse},
      {branch: 15, kind: fuse}, {branch: 17, kind: fuse}, {branch: 19, kind: fuse}, {branch: 20, kind: fuse},
      {branch: 22, kind: fuse}, {branch: 23, kind: fuse}, {branch: 25, kind: fuse}, {branch: 27, kind: fuse},
      {branch: 28, kind: fuse}, {branch: 30, kind: fuse}, {branch: 31, kind: fuse}, {branch: 33, kind: fuse},
      {branch: 35, kind: fuse}, {branch: 36, kind: fuse},
    ]
  B:
    description: breakers only
  C:
    description: fuses
    devices: [
      {branch: 2, kind: fuse}, {branch: 3, kind: fuse}, {branch: 5, kind: fuse}, {branch: 6, kind: fuse},
      {branch: 8, kind: fuse}, {branch: 9, kind: fuse}, {branch: 11, kind: fuse}, {branch: 13, kind: fuse},
      {branch: 15, kind: fuse}, {branch: 17, kind: fuse}, {branch: 19, kind: fuse}, {branch: 20, kind: fuse},
      {branch: 22, kind: fuse}, {branch: 23, kind: fuse}, {branch: 25, kind: fuse}, {branch: 27, kind: fuse},
      {branch: 28, kind: fuse}, {branch: 30, kind: fuse}, {branch: 31, kind: fuse}, {branch: 33, kind: fuse},
      {branch: 35, kind: fuse}, {branch: 36, kind: fuse},
    ]
  D:
    description: disconnects and ties
    ties: *ties
    devices: &disconnects [
      {branch: 4, remote: false}, {branch: 7, remote: false}, {branch: 10, remote: false},
      {branch: 14, remote: false}, {branch: 18, remote: false}, {branch: 21, remote: false},
      {branch: 24, remote: false}, {branch: 29, remote: false}, {branch: 32, remote: false},
      {branch: 34, remote: false},
    ]
  E:
    description: as A, with a failed transformer replaced instead of repaired
    ties: *ties
    devices: *disconnects_and_fuses
    assets: [
      {branch: T1, repair_h: 10}, {branch: T2, repair_h: 10}, {branch: T3, repair_h: 10}, {branch: T4, repair_h: 10},
      {branch: T5, repair_h: 10}, {branch: T6, repair_h: 10}, {branch: T7, repair_h: 10},
      {branch: T10, repair_h: 10}, {branch: T11, repair_h: 10}, {branch: T12, repair_h: 10},
      {branch: T13, repair_h: 10}, {branch: T14, repair_h: 10}, {branch: T15, repair_h: 10},
      {branch: T16, repair_h: 10}, {branch: T17, repair_h: 10}, {branch: T18, repair_h: 10},
      {branch: T19, repair_h: 10}, {branch: T20, repair_h: 10}, {branch: T21, repair_h: 10},
      {branch: T22, repair_h: 10},
    ]
  F:
    description: disconnects
    devices: *disconnects
