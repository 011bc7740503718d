# yaml-language-server: $schema=../scenario.schema.json
format: 1
name: bw33
description: Where to add a tie to Baran and Wu's 33-bus feeder, once buses 7 to 10 have failed.

# The feeder is that of doi:10.1109/61.25627, as MATPOWER lists it. The study follows doi:10.1049/stg2.12005.
feeder: feeder

critical_loads: [14, 30]
priorities: {14: 4, 30: 4, 12: 2, 18: 2}
limits:
  v_min_pu: 0.90

assumptions:
  - Every line has a switch. The source gives no lengths or ratings, so each line counts as 1 km and has no rating.
  - Each new tie is 2 + j2 ohm, like three of the feeder's own. Those five stay open in the tie study.
  - The critical loads, the priorities, the floor of 0.90 pu and the loads' 10% deviation are ours.

plan:
  ties:
    damage: [7, 8, 9, 10]
    from_buses: [19, 20, 21, 22, 26, 27, 28, 29, 30, 31, 32, 33]
    to_buses: [11, 12, 13, 14, 15, 16, 17, 18]
    use_existing_ties: false
    construction: {r_ohm: 2, x_ohm: 2}
    accept_shedding: false
    load_deviation: 0.1
    satisfaction: {nrc: 0.8, nrs: 0.8, nra: 0.8, nrl: 0.8}
