"""Small storm scenarios, and the zone model worked out the slow way, with nothing of the product's own."""

import itertools
import math
import random
from dataclasses import replace

import yaml

import orchestrator as fo
from orchestrator.formats.tables.writer import table_files
from tests.random_feeders import feeder_of, line, load

SPAN_KM, SPAN_FAILURE, REPAIR_H_PER_KM = 0.25, 0.1, 5.0
STORM = {"wind_m_s": 68, "span_m": 250, "fragility": {"span": {"from_m_s": 65, "to_m_s": 95}}}
COSTS = {"switch": {"capital": 5000, "annuity": 400}, "underground_km": {"capital": 20000, "annuity": 1500}}
BATTERY = {"battery_kwh": {"capital": 10, "annuity": 1}}
DAY = [
    (hour, 0.6 + 0.4 * (8 <= hour <= 20), round(max(math.sin(math.pi * (hour - 6) / 12), 0), 3)) for hour in range(24)
]


def random_tree(seed, size, switches=0):
    """Line `n` of `size` feeds bus `n + 1`."""
    rng = random.Random(seed)
    lines = [
        line(rng.randrange(max(bus - 3, 0), bus), bus, length_km=rng.uniform(0.1, 0.9)) for bus in range(1, size + 1)
    ]
    for index in rng.sample(range(size), switches):
        lines[index] = replace(lines[index], switch=True)
    return feeder_of(
        lines, [load(bus, rng.randint(1, 15) * 10) for bus in range(1, size + 1) if bus == size or rng.random() < 0.8]
    )


def write_scenario(folder, feeder, profiles=None, **keys):
    (folder / "feeder").mkdir(parents=True, exist_ok=True)
    for name, text in table_files(feeder).items():
        (folder / "feeder" / name).write_text(text, encoding="utf-8")
    if profiles:
        (folder / "day.csv").write_text(
            "hour,load,pv\n" + "".join(f"{h},{share},{sun}\n" for h, share, sun in profiles)
        )
        keys["profiles"] = "day.csv"
    content = {"format": 1, "feeder": "feeder", "limits": {"v_min_pu": 0.9}, "storm": STORM} | keys
    (folder / "scenario.yaml").write_text(yaml.safe_dump(content, sort_keys=False), encoding="utf-8")
    return folder / "scenario.yaml"


def scenario_of(folder, feeder, **keys):
    return fo.load_scenario(write_scenario(folder, feeder, **keys))


def subsets(items):
    return (set(each) for size in range(len(items) + 1) for each in itertools.combinations(items, size))


def failure_chance(each):
    return 1 - (1 - SPAN_FAILURE) ** (each.length_km / SPAN_KM)


def zones_of(feeder, switches=()):
    """Each bus's zone, named by its first bus; and each zone's zones above."""
    zone, above = {"0": "0"}, {"0": []}
    for each in feeder.lines:
        if each.closed and (each.switch or each.name in switches):
            zone[each.to_bus] = each.to_bus
            above[each.to_bus] = [zone[each.from_bus], *above[zone[each.from_bus]]]
        elif each.closed:
            zone[each.to_bus] = zone[each.from_bus]
    return zone, above


def outcomes(feeder, switches=(), buried=()):
    """Every way in which the lines can fail: its chance, and each zone's hours of repair."""
    zone, above = zones_of(feeder, switches)
    exposed = [each for each in feeder.lines if each.closed and each.name not in buried]
    for failed in subsets(exposed):
        chance = math.prod(failure_chance(each) if each in failed else 1 - failure_chance(each) for each in exposed)
        repair_h = dict.fromkeys(above, 0.0)
        for each in failed:
            repair_h[zone[each.to_bus]] += REPAIR_H_PER_KM * each.length_km
        yield chance, repair_h


def enumerated_losses(feeder, switches=(), buried=(), unserved=None):
    """The chance and the energy not supplied of every outcome. `unserved` is by zone."""
    zone, above = zones_of(feeder, switches)
    for chance, repair_h in outcomes(feeder, switches, buried):
        ens_kwh = 0.0
        for each in feeder.loads:
            own = zone[each.bus]
            wait_h = sum(repair_h[other] for other in above[own])
            ens_kwh += each.kw * (repair_h[own] + wait_h if repair_h[own] else (unserved or {}).get(own, 1) * wait_h)
        yield chance, ens_kwh


def enumerated_ens(*arguments, **options):
    return sum(chance * ens_kwh for chance, ens_kwh in enumerated_losses(*arguments, **options))


def pareto_points(points):
    front = []
    for cost, loss in sorted((round(cost, 7), loss) for cost, loss in points):
        if not front or loss < front[-1][1] - 1e-9:
            front.append((cost, loss))
    return front


def hypervolume(points, corner):
    front = [point for point in pareto_points(points) if point[0] < corner[0]]
    ends = [cost for cost, _ in front[1:]] + [corner[0]]
    return sum((end - cost) * max(corner[1] - loss, 0) for (cost, loss), end in zip(front, ends, strict=True))
