"""Reliability on seeded feeders, beside OpenDSS's RelCalc, a Monte Carlo, and the other commands."""

import argparse
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.references.fault_years import TooCloseToCall
from tests.studies.reliability.compared import MOST_STANDARD_ERRORS, YEARS, Simulation, relcalc_gaps
from tests.studies.reliability.one_fault import losses


def relcalc(seeds, scratch):
    gaps = relcalc_gaps(seeds, scratch)
    print(f"RelCalc, on {len(gaps)} feeders: the largest relative gap is {max(gaps.values()):.1g}")
    return [seed for seed, gap in gaps.items() if gap > 1e-6]


def monte_carlo(seeds, scratch):
    errors, gaps = {}, {}
    for seed in seeds:
        simulation = Simulation.of(seed, scratch)
        try:
            errors[seed], gaps[seed] = max(simulation.standard_errors().values()), simulation.load_point_gap
        except TooCloseToCall:
            print(f"Seed {seed} is left out: a transfer is too near a limit to call")
    print(
        f"Monte Carlo of {YEARS:,} years, on {len(errors)} feeders: at most {max(errors.values()):.1f} standard errors"
        f" apart. Each load's expected values are within {max(gaps.values()):.1g}"
    )
    return [seed for seed in errors if errors[seed] > MOST_STANDARD_ERRORS or gaps[seed] > 1e-9]


def one_fault(seeds, scratch):
    faults = [each for seed in seeds for each in losses(seed, 3, scratch)]
    restored = sum(each.at_once["restore"] < each.isolating_only - 1 for each in faults)
    print(f"One fault: {sum(each.agree for each in faults)} of {len(faults)} agree; switching helps in {restored}")
    return [each for each in faults if not each.agree]


def main():
    checks = {check.__name__: check for check in (relcalc, monte_carlo, one_fault)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="append", choices=checks, help="all unless given; repeats")
    parser.add_argument("--feeders", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0, help="of the first feeder")
    options, missed = parser.parse_args(), False
    for name in options.check or checks:
        with tempfile.TemporaryDirectory() as scratch:
            misses = checks[name](range(options.seed, options.seed + options.feeders), Path(scratch))
        for miss in misses:
            print(f"  missed: {miss}")
        missed |= bool(misses)
    return missed


if __name__ == "__main__":
    sys.exit(main())
