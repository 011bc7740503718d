"""Generated OpenDSS scripts, imported and solved, against plain OpenDSS on the same files."""

import argparse
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from orchestrator.engines.panel import Panel
from tests.formats.against_plain import generated

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--count", type=int, default=500)
    parser.add_argument("--engine", action="append")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, Panel(given.engine) as panel:
        found = dict(generated(Path(folder), range(given.first, given.first + given.count), panel))
    missed = {seed: gap for seed, gap in found.items() if isinstance(gap, str) or gap > 2e-4}
    for seed, gap in missed.items():
        print(seed, gap)
    largest_pu = max(gap for seed, gap in found.items() if seed not in missed)
    print(f"{len(found) - len(missed)} of the {len(found)} that OpenDSS solves are within {largest_pu:.1e}")
    sys.exit(bool(missed))
