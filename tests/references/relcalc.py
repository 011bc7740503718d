"""Seeded radial feeders with fuses and reclosers, as scripts, and what OpenDSS's own `RelCalc` makes of them."""

import json
import random
import subprocess
import sys
from pathlib import Path

KM_PER_UNIT = {"km": 1.0, "mi": 1.609344, "kft": 0.3048, "m": 0.001}


def fused_feeder(seed):
    """The script, and the lines that have a breaker or a recloser. Odd seeds have temporary faults too."""
    rng = random.Random(f"fused {seed}")
    statements = [
        "New Circuit.fused bus1=n0 basekv=12.47 pu=1.03",
        "New LineCode.wire nphases=3 r1=0.1 x1=0.2 r0=0.3 x0=0.6 c1=0 c0=0 units=km",
    ]
    reclosing = []
    for bus in range(1, rng.randint(10, 40)):
        parent, unit = rng.randint(max(1, bus - 6), bus - 1) if bus > 1 else 0, rng.choice(list(KM_PER_UNIT))
        statements.append(
            f"New Line.l{bus} bus1=n{parent} bus2=n{bus} linecode=wire units={unit}"
            f" length={rng.uniform(0.1, 2) / KM_PER_UNIT[unit]:.4g}"
            f" faultrate={rng.uniform(0.02, 0.4) * KM_PER_UNIT[unit]:.4g}"
            f" pctperm={rng.randint(10, 90) if seed % 2 else 100} repair={rng.uniform(0.5, 9):.3g}"
        )
        device = rng.choices(("Fuse", "Recloser", ""), (3, 1, 5))[0] if parent else "Relay"
        if device:
            setting = "ratedcurrent" if device == "Fuse" else "phasetrip=1000 groundtrip"
            statements.append(f"New {device}.d{bus} monitoredobj=Line.l{bus} monitoredterm=1 {setting}=1000")
            reclosing += [f"l{bus}"] * (device != "Fuse")
        if rng.random() < 0.75 or bus == 1:
            statements.append(
                f"New Load.d{bus} bus1=n{bus} kv=12.47 kw={rng.randint(10, 90)} pf=0.95 numcust={rng.randint(1, 60)}"
            )
    statements += ["New EnergyMeter.head Line.l1 1", "Set VoltageBases=[12.47]", "CalcVoltageBases", "Solve"]
    return "\n".join(statements) + "\n", reclosing


def relcalc(paths):
    """For each script: `saifi`, `saidi_h`, and `interruptions_per_year` by bus. From a process of its own."""
    done = subprocess.run([sys.executable, __file__, *map(str, paths)], stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout)


def _indices(dss, path):
    dss.Basic.AllowChangeDir(False)
    dss.Text.Command(f'compile "{Path(path)}"')
    dss.Text.Command("relcalc restore=no")
    dss.Meters.First()
    found = {"saifi": dss.Meters.SAIFI(), "saidi_h": dss.Meters.SAIDI(), "interruptions_per_year": {}}
    for bus in dss.Circuit.AllBusNames():
        dss.Circuit.SetActiveBus(bus)
        found["interruptions_per_year"][bus] = dss.Bus.N_interrupts()
    return found


if __name__ == "__main__":
    sys.modules["pandas"] = None  # half of the start
    from opendssdirect import dss

    print(json.dumps([_indices(dss.NewContext(), path) for path in sys.argv[1:]]))
