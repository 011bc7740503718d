# yaml-language-server: $schema=../scenario.schema.json
format: 2
name: ieee123-as-built
description: >-
  Ties and DERs on IEEE 123 with IEEE's own phases: 54-94 carries phase a, and 36-57 a and b.

# The IEEE PES 123-node test feeder. The study follows Electric Power Systems Research 197 (2021) 107327.
feeder: ../ieee123/feeder
switches: [67-72]

critical_loads: [48, 76]
limits:
  v_min_pu: 0.95
  v_max_pu: 1.05
  loading_pct: 125
  # The paper holds every network to the same limits, whatever the normal state or the damage.
  judge: absolute
  after_damage: normal
  no_worse_margin_pu: 0.001
  no_worse_margin_pct: 0.1

assumptions:
  - New ties are 500 ft long, 55-81 of configuration 1 and 36-57 of configuration 8.
  - On the grid, DERs run at rated power and unity power factor. Each is rated for a power factor of 0.8.
  - A DER may give half its kVA on one phase, since the paper takes no account of an island's unbalance.
  - Loading may reach 125%, because the normal state draws 629 A through the 530 A conductor at the feeder head.
  - Line 80-81 is 475 ft long, as the IEEE report implies.
  - No path crosses bus 49 in any case, as in the paper.
  - Contingency III is ours; the paper gives its hurricane only as a picture.

cases:
  base:
    description: the feeder as it is
  case1:
    description: two DERs
    ders: &two_ders
      - {bus: 49, kw: 450, kva: 562.5, phase_kva: 281.25}
      - {bus: 56, kw: 450, kva: 562.5, phase_kva: 281.25}
  case2:
    description: three DERs
    ders: &three_ders
      - {bus: 49, kw: 300, kva: 375, phase_kva: 187.5}
      - {bus: 56, kw: 300, kva: 375, phase_kva: 187.5}
      - {bus: 21, kw: 300, kva: 375, phase_kva: 187.5}
  case3:
    description: four DERs
    ders: &four_ders
      - {bus: 49, kw: 225, kva: 281.25, phase_kva: 140.625}
      - {bus: 56, kw: 225, kva: 281.25, phase_kva: 140.625}
      - {bus: 21, kw: 225, kva: 281.25, phase_kva: 140.625}
      - {bus: 105, kw: 225, kva: 281.25, phase_kva: 140.625}
  case4:
    description: two ties
    ties: &ties
      - {from_bus: 36, to_bus: 57, code: 8, length_ft: 500}
      - {from_bus: 55, to_bus: 81, code: 1, length_ft: 500}
  case5:
    description: two ties, two DERs
    ties: *ties
    ders: *two_ders
  case6:
    description: two ties, three DERs
    ties: *ties
    ders: *three_ders
  case7:
    description: two ties, four DERs
    ties: *ties
    ders: *four_ders

paths:
  no_transit: [49]
  open_first: [67-72, 60-160, 13-152, 18-135]
  open_next: first_listed
  through_sources: false

# The paper's Table 4, by open switches.
network_names:
  FN1_sw: [13-152, 54-94, 151-300, 55-81]
  FN2_sw: [54-94, 151-300, 36-57, 55-81]
  FN3_sw: [67-72, 151-300, 36-57, 55-81]
  FN4_sw: [67-72, 54-94, 151-300, 36-57]
  FN5_sw: [13-152, 67-72, 151-300, 55-81]
  FN6_sw: [13-152, 67-72, 54-94, 151-300]
  FN7_sw: [18-135, 54-94, 151-300, 55-81]
  FN8_sw: [18-135, 67-72, 151-300, 55-81]
  FN9_sw: [18-135, 67-72, 54-94, 151-300]
  FN10_sw: [60-160, 54-94, 36-57, 55-81]
  FN11_sw: [13-152, 67-72, 36-57, 55-81]
  FN12_sw: [13-152, 67-72, 54-94, 36-57]
  FN13_sw: [18-135, 60-160, 54-94, 55-81]

# The paper takes out only the damaged elements, and sheds load by load.
restoration:
  isolation: element
  shedding: load

contingencies:
  I:
    description: a flood takes the substation and buses 1 and 2
    case: case6
    start: FN12_sw
    damage: [150, 1, 2]
  II:
    description: lines 13-18 and 50-51 trip
    case: case6
    start: FN12_sw
    damage: [13-18, 50-51]
  III:
    description: a hurricane takes the feeder head and three lines, and leaves two islands
    case: case6
    start: FN12_sw
    damage: [150, 149, 1, 7, 8, 13, 35-36, 57-60, 108-300]
