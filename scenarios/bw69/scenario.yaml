# yaml-language-server: $schema=../scenario.schema.json
format: 1
name: bw69
description: Where to add a tie to Baran and Wu's 69-bus feeder, once buses 14 to 21 have failed.

# The feeder is that of doi:10.1109/61.19265, as MATPOWER lists it. The study follows doi:10.1049/stg2.12005.
feeder: feeder

critical_loads: [24, 61]
priorities: {24: 4, 61: 4, 26: 2}
limits:
  v_min_pu: 0.90

assumptions:
  - Every line has a switch. The source gives no lengths or ratings, so each line counts as 1 km and has no rating.
  - The five open ties are those in common use. Public copies disagree on their impedance, so ours is assumed.
  - A new tie may join any live bus, even the source's, to any cut-off one, and is 2 + j2 ohm. The five stay open.
  - The critical loads, the priorities, the floor of 0.90 pu and the loads' 10% deviation are ours.

plan:
  ties:
    damage: [14, 15, 16, 17, 18, 19, 20, 21]
    from_buses: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 28, 29, 30, 31, 32, 33, 34, 35, 36, 37, 38, 39, 40, 41,
      42, 43, 44, 45, 46, 47, 48, 49, 50, 51, 52, 53, 54, 55, 56, 57, 58, 59, 60, 61, 62, 63, 64, 65, 66, 67, 68, 69]
    use_existing_ties: false
    construction: {r_ohm: 2, x_ohm: 2}
    load_deviation: 0.1
    satisfaction: {nrc: 0.8, nrs: 0.8, nra: 0.8, nrl: 0.8}
