"""Puts one fault on a seeded feeder to `restore`, `contingencies`, `reliability` and `storm`."""

import random
from dataclasses import dataclass

import yaml

import orchestrator as fo
from orchestrator.formats.tables.writer import table_files
from tests.random_feeders import random_feeder
from tests.references.stressed_feeders import stressed_feeder, write_scenario

REPAIR_H = 6.0
OPTIONS = {"engine": "native", "workers": 1}
ROUNDING_KWH = 1e-3 * REPAIR_H


@dataclass
class Losses:
    """In kWh."""

    seed: int
    line: str
    at_once: dict
    """By command, with no switching time and endless fuel."""
    in_time: dict
    """With switching times and little fuel, which only two of the commands follow."""
    isolating_only: float

    @property
    def agree(self):
        return all(max(each.values()) - min(each.values()) < ROUNDING_KWH for each in (self.at_once, self.in_time))


def _scenario_keys(seed, folder):
    """A feeder whose limits bind, or one with laterals, delta loads and a capacitor."""
    if seed % 3:
        return yaml.safe_load(write_scenario(stressed_feeder(seed), folder).read_text())
    (folder / "feeder").mkdir(parents=True)
    for name, text in table_files(random_feeder(seed, buses=12, switches=4, ders=0)).items():
        (folder / "feeder" / name).write_text(text)
    ders = [{"bus": "8", "kw": 300, "kva": 900, "output_kw": 0}]
    return {"format": 2, "feeder": "feeder", "critical_loads": ["8"], "ders": ders}


def losses(seed, faults, scratch):
    rng, folder = random.Random(f"one fault {seed}"), scratch / f"one-fault-{seed}"
    keys = _scenario_keys(seed, folder)
    lines = fo.load_feeder(folder / "feeder").lines
    closed = [line for line in lines if line.closed]
    kinds = ("fuse", "fuse", "recloser", "sectionalizer", "switch")
    keys["devices"] = [
        {"branch": line.name, "kind": kind, "remote": kind != "fuse" and rng.random() < 0.6}
        for line, kind in zip(rng.sample(closed, len(kinds)), kinds, strict=True)
    ]
    # Faults near the source leave the most to decide.
    for line in rng.sample(closed[: max(faults, 6)], faults):
        (folder / "failing.csv").write_text(
            "line,failure_probability\n" + "".join(f"{each.name},{int(each is line)}\n" for each in lines)
        )
        rates = [{"branch": each.name, "failures_per_year": int(each is line), "repair_h": REPAIR_H} for each in lines]
        storm = {"lines": "failing.csv", "repair_h_per_km": REPAIR_H / line.length_km, "crews": 1, "samples": 2}
        one_fault = keys | {"assets": [*keys.get("assets", ()), *rates], "storm": storm}
        at_once = _loaded(folder, one_fault | {"reliability": {"remote_switching_h": 0, "manual_switching_h": 0}})
        fuelled = [der | {"energy_kwh": der["kw"] * rng.uniform(0.3, 3)} for der in keys["ders"]]
        times = {"remote_switching_h": 0.2, "manual_switching_h": 1.5}
        in_time = _loaded(folder, one_fault | {"reliability": times, "ders": fuelled})

        damage = f"line.{line.name}"
        plan = fo.restore(at_once, damage=damage, alternatives=0, **OPTIONS).plan
        ranked = fo.contingencies(at_once, outages=[damage], confirm=0, **OPTIONS).contingencies
        yield Losses(
            seed,
            line.name,
            {"restore": plan["shed_kw"] * REPAIR_H, "contingencies": ranked["kw_lost"].item() * REPAIR_H}
            | _over_time(at_once),
            _over_time(in_time),
            (plan["shed_kw"] + plan["served_kw"] - plan["baseline_kw"]) * REPAIR_H,
        )


def _loaded(folder, keys):
    (folder / "scenario.yaml").write_text(yaml.safe_dump(keys))
    return fo.load_scenario(folder / "scenario.yaml")


def _over_time(scenario):
    return {
        "reliability": fo.reliability(scenario, confirm=0, **OPTIONS).reliability["ens_kwh"].item(),
        "storm": fo.storm(scenario, **OPTIONS).storm.set_index("method").loc["restored", "ens_kwh"],
    }
