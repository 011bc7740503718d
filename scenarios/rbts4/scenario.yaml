# yaml-language-server: $schema=../scenario.schema.json
format: 2
name: rbts4
description: Bus 4 of the Roy Billinton Test System, with and without disconnects, fuses, ties and spare transformers.

# The tables are case B, which has only its breakers. The other cases add to it.
feeder: feeder
critical_loads: [LP9, LP31]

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
  - Each section of a main has a disconnect at both ends. In a first section, one of the two is the breaker.
  - Every feeder leaves one 11 kV bus, which never fails.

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
    ties: &ties [
      {from_bus: B5, to_bus: B29}, {from_bus: B8, to_bus: B21}, {from_bus: B13, to_bus: B18},
      {from_bus: B21, to_bus: B24},
    ]
    devices: &disconnects_and_fuses [
      {branch: 1, end: both, remote: false}, {branch: 3, end: both, remote: false},
      {branch: 5, end: both, remote: false}, {branch: 7, end: both, remote: false},
      {branch: 10, end: both, remote: false}, {branch: 13, end: both, remote: false},
      {branch: 15, end: both, remote: false}, {branch: 17, end: both, remote: false},
      {branch: 19, end: both, remote: false}, {branch: 21, end: both, remote: false},
      {branch: 23, end: both, remote: false}, {branch: 26, end: both, remote: false},
      {branch: 28, end: both, remote: false}, {branch: 31, end: both, remote: false},
      {branch: 33, end: both, remote: false}, {branch: 36, end: both, remote: false},
      {branch: 39, end: both, remote: false}, {branch: 41, end: both, remote: false},
      {branch: 44, end: both, remote: false}, {branch: 46, end: both, remote: false},
      {branch: 48, end: both, remote: false}, {branch: 50, end: both, remote: false},
      {branch: 52, end: both, remote: false}, {branch: 54, end: both, remote: false},
      {branch: 56, end: both, remote: false}, {branch: 58, end: both, remote: false},
      {branch: 60, end: both, remote: false}, {branch: 63, end: both, remote: false},
      {branch: 65, end: both, remote: false},
      {branch: 2, kind: fuse}, {branch: 4, kind: fuse}, {branch: 6, kind: fuse}, {branch: 8, kind: fuse},
      {branch: 9, kind: fuse}, {branch: 11, kind: fuse}, {branch: 12, kind: fuse}, {branch: 14, kind: fuse},
      {branch: 16, kind: fuse}, {branch: 18, kind: fuse}, {branch: 20, kind: fuse}, {branch: 22, kind: fuse},
      {branch: 24, kind: fuse}, {branch: 25, kind: fuse}, {branch: 27, kind: fuse}, {branch: 29, kind: fuse},
      {branch: 30, kind: fuse}, {branch: 32, kind: fuse}, {branch: 34, kind: fuse}, {branch: 35, kind: fuse},
      {branch: 37, kind: fuse}, {branch: 38, kind: fuse}, {branch: 40, kind: fuse}, {branch: 42, kind: fuse},
      {branch: 43, kind: fuse}, {branch: 45, kind: fuse}, {branch: 47, kind: fuse}, {branch: 49, kind: fuse},
      {branch: 51, kind: fuse}, {branch: 53, kind: fuse}, {branch: 55, kind: fuse}, {branch: 57, kind: fuse},
      {branch: 59, kind: fuse}, {branch: 61, kind: fuse}, {branch: 62, kind: fuse}, {branch: 64, kind: fuse},
      {branch: 66, kind: fuse}, {branch: 67, kind: fuse},
    ]
  B:
    description: breakers only
  C:
    description: fuses
    devices: [
      {branch: 2, kind: fuse}, {branch: 4, kind: fuse}, {branch: 6, kind: fuse}, {branch: 8, kind: fuse},
      {branch: 9, kind: fuse}, {branch: 11, kind: fuse}, {branch: 12, kind: fuse}, {branch: 14, kind: fuse},
      {branch: 16, kind: fuse}, {branch: 18, kind: fuse}, {branch: 20, kind: fuse}, {branch: 22, kind: fuse},
      {branch: 24, kind: fuse}, {branch: 25, kind: fuse}, {branch: 27, kind: fuse}, {branch: 29, kind: fuse},
      {branch: 30, kind: fuse}, {branch: 32, kind: fuse}, {branch: 34, kind: fuse}, {branch: 35, kind: fuse},
      {branch: 37, kind: fuse}, {branch: 38, kind: fuse}, {branch: 40, kind: fuse}, {branch: 42, kind: fuse},
      {branch: 43, kind: fuse}, {branch: 45, kind: fuse}, {branch: 47, kind: fuse}, {branch: 49, kind: fuse},
      {branch: 51, kind: fuse}, {branch: 53, kind: fuse}, {branch: 55, kind: fuse}, {branch: 57, kind: fuse},
      {branch: 59, kind: fuse}, {branch: 61, kind: fuse}, {branch: 62, kind: fuse}, {branch: 64, kind: fuse},
      {branch: 66, kind: fuse}, {branch: 67, kind: fuse},
    ]
  D:
    description: disconnects and ties
    ties: *ties
    devices: &disconnects [
      {branch: 1, end: both, remote: false}, {branch: 3, end: both, remote: false},
      {branch: 5, end: both, remote: false}, {branch: 7, end: both, remote: false},
      {branch: 10, end: both, remote: false}, {branch: 13, end: both, remote: false},
      {branch: 15, end: both, remote: false}, {branch: 17, end: both, remote: false},
      {branch: 19, end: both, remote: false}, {branch: 21, end: both, remote: false},
      {branch: 23, end: both, remote: false}, {branch: 26, end: both, remote: false},
      {branch: 28, end: both, remote: false}, {branch: 31, end: both, remote: false},
      {branch: 33, end: both, remote: false}, {branch: 36, end: both, remote: false},
      {branch: 39, end: both, remote: false}, {branch: 41, end: both, remote: false},
      {branch: 44, end: both, remote: false}, {branch: 46, end: both, remote: false},
      {branch: 48, end: both, remote: false}, {branch: 50, end: both, remote: false},
      {branch: 52, end: both, remote: false}, {branch: 54, end: both, remote: false},
      {branch: 56, end: both, remote: false}, {branch: 58, end: both, remote: false},
      {branch: 60, end: both, remote: false}, {branch: 63, end: both, remote: false},
      {branch: 65, end: both, remote: false},
    ]
  E:
    description: as A, with a failed transformer replaced instead of repaired
    ties: *ties
    devices: *disconnects_and_fuses
    assets: [
      {branch: T1, repair_h: 10}, {branch: T2, repair_h: 10}, {branch: T3, repair_h: 10}, {branch: T4, repair_h: 10},
      {branch: T5, repair_h: 10}, {branch: T6, repair_h: 10}, {branch: T7, repair_h: 10},
      {branch: T11, repair_h: 10}, {branch: T12, repair_h: 10}, {branch: T13, repair_h: 10},
      {branch: T14, repair_h: 10}, {branch: T15, repair_h: 10}, {branch: T17, repair_h: 10},
      {branch: T16, repair_h: 10}, {branch: T18, repair_h: 10}, {branch: T19, repair_h: 10},
      {branch: T20, repair_h: 10}, {branch: T21, repair_h: 10}, {branch: T22, repair_h: 10},
      {branch: T23, repair_h: 10}, {branch: T24, repair_h: 10}, {branch: T25, repair_h: 10},
      {branch: T32, repair_h: 10}, {branch: T33, repair_h: 10}, {branch: T34, repair_h: 10},
      {branch: T35, repair_h: 10}, {branch: T36, repair_h: 10}, {branch: T37, repair_h: 10},
      {branch: T38, repair_h: 10},
    ]
  F:
    description: disconnects
    devices: *disconnects
