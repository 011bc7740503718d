"""Removes each safety rule from a copy of the source, and shows the first test that then fails."""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
TESTS = ["test_operating_rules.py", "test_cases.py", "test_feasibility.py", "test_properties.py"]
STATES, STEPS, SEARCH = (f"restoration/{name}.py" for name in ("states", "steps", "search"))

# By rule: its file under operations/, the text that holds it, what replaces that, and words of the tests to try first.
RULES = {
    "a plan never parallels sources": (STATES, "~parallels & (", "True & (", "two_sources"),
    "an order never parallels sources": (STEPS, " or _parallels_sources(circuit)", "", "two_sources"),
    "a plan adds no loop": (STATES, "self._meshed | ~loops", "True | ~loops", "loop"),
    "the nearest device trips": ("protection.py", "each: not each.clears_faults", "each: True", "recloser"),
    "a plain switch clears no fault": ("switchgear.py", "all(device.clears_faults for", "all(True for", "plain"),
    "a conductor faults its zone": ("protection.py", "buses = switchgear.exposed[key]", "buses = ()", "conductor"),
    "nothing closes onto the zone": ("zones.py", "bus in clearing.faulted_buses)", "bus in ())", "conductor"),
    "isolation comes before reclosing": (STEPS, "each in boundary or dead.intersection(each.buses)", "0", "recloser"),
    "a service has its own fuse": ("switchgear.py", ' or classes[transformer.key] == "service"', "", "service"),
    "a fuse moves no load": ("switchgear.py", 'device.kind != "fuse"', "True", "fuse"),
    "a device keeps to its rating": ("limits.py", "min(own_a, device_a) / rating_a", "own_a / rating_a", "fuse"),
    "the baseline stays live": (SEARCH, "[(required, True), (set", "[(set", "baseline"),
    "the baseline stays off stores": (STATES, "live * (sums[:, _LASTING_W] + 0.5)", "live * 1e12", "store"),
    "old violations are tolerated": (SEARCH, "screen if excess is None else", "screen if True else", "old_"),
    "an old violation has only a margin": ("limits.py", "return self.margin_pct if", "return 1e6 if", "old_"),
    "damage overloads nothing": ("restoration/baseline.py", "= allowed[caused]", "= math.inf", "transformers"),
    "no load is left on a lost phase": ("supply/parts.py", "if not len(way.lacking_phase):", "if True:", "one_phase"),
    "critical load comes first": ("load_blocks.py", "(bus not in rules.critical, ", "(False, ", "critical"),
    "a former keeps to each phase's kVA": ("../model/elements.py", "kva / len(self.phases))", "kva)", "phase_kva"),
    "fuel and charge run out": ("stores.py", "hours * output_kw.get(der.name, 0)", "0", "battery"),
    "an added bus is not judged": ("../engines/readings.py", "if bus.part_of:", "if False:", "importer"),
    "nor by the native engine": ("../engines/native/network.py", "bus.part_of is None", "True", "importer"),
    "no solution is not shed load": (SEARCH, "if excess is None and self.feeder.sources", "if False", "solution"),
}


def first_failure(copy, words=""):
    """None if all pass."""
    paths = [f"tests/operations/{name}" for name in TESTS]
    command = [sys.executable, "-m", "pytest", "-x", "-q", "--tb=no", "-rf", "-k", words, *paths]
    environment = os.environ | {"PYTHONPATH": str(copy), "FEEDER_CORPUS": ""}
    run = subprocess.run(command, cwd=copy, env=environment, capture_output=True, text=True, check=False)
    failed = re.search(r"^FAILED \S+::(\w+)", run.stdout, re.MULTILINE)
    assert failed or not run.returncode, run.stdout
    return failed and failed[1]


def without(rule, copy):
    name, old, new, words = RULES[rule]
    path = copy / "orchestrator" / "operations" / name
    text = path.read_text(encoding="utf-8")
    assert old in text, f"{name} no longer has {old!r}"
    path.write_text(text.replace(old, new), encoding="utf-8")
    try:
        return first_failure(copy, words) or first_failure(copy)
    finally:
        path.write_text(text, encoding="utf-8")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rule", action="append", choices=RULES, help="all unless given; repeats")
    rules, unnoticed = parser.parse_args().rule or RULES, 0
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch)
        for folder in ("orchestrator", "scenarios", "templates", "tests"):
            shutil.copytree(ROOT / folder, copy / folder)
        shutil.copy(ROOT / "pyproject.toml", copy)
        assert not (failing := first_failure(copy)), f"{failing} fails with every rule in place"
        for rule in rules:
            failing = without(rule, copy)
            unnoticed += not failing
            print(f"{rule}: {failing or 'NO TEST FAILS'}", flush=True)
    return bool(unnoticed)


if __name__ == "__main__":
    sys.exit(main())
