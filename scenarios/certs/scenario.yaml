# yaml-language-server: $schema=../scenario.schema.json
format: 1
name: certs
description: Two CERTS microgrids with three candidate ties, ranked by the Choquet integral.

# Loads, DERs, switches and contingencies are from doi:10.1109/TSG.2016.2623818.
feeder: feeder
ders:
  - {name: DG1, bus: 8, kw: 209.6, kva: 262}
  - {name: DG2, bus: 16, kw: 209.6, kva: 262}
critical_loads: [7, 19]

assumptions:
  - The paper gives no impedances. Every section is 75 ft of 480 V cable, 0.04 + j0.04 ohm/km, rated 1000 A.
  - Sections 4-5, 8-9, 9-10, 14-15 and 19-20 are inferred; the paper shows them only in a picture.
  - Each 262 kVA DER is rated for a power factor of 0.8, and on the grid runs at rated power and unity power factor.

paths:
  share_ders: true

scoring:
  rank_by: choquet
  candidate_ties: [7-11, 17-21, 11-21]
  availability:
    microgrids:
      MG1: [2, 3, 4, 5, 6, 7, 8, 9, 10, 11]
      MG2: [12, 13, 14, 15, 16, 17, 18, 19, 20, 21]

# The paper's Table II, by open switches.
network_names:
  FN1: [7-11, 11-21, 17-21]
  FN2: [1-12, 7-11, 17-21]
  FN3: [1-2, 7-11, 17-21]
  FN4: [6-7, 11-21, 17-21]
  FN5: [1-12, 6-7, 17-21]
  FN6: [1-2, 6-7, 17-21]
  FN7: [1-12, 6-7, 20-21]
  FN8: [1-2, 6-7, 20-21]
  FN9: [1-2, 1-12, 6-7, 20-21]

restoration:
  isolation: element

# The paper's Table VI.
contingencies:
  1: {description: a fault at node 2, damage: [2]}
  2: {description: a fault at node 12, damage: [12]}
  3A: {description: "faults at nodes 2, 12 and 11", damage: [2, 12, 11]}
  3B: {description: "faults at nodes 2, 12 and 21", damage: [2, 12, 21]}
  4: {description: a storm within both microgrids, damage: [3-4, 4-8, 13-14, 14-18, 18-19, 7-11]}
