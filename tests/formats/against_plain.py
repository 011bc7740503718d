"""An import beside plain OpenDSS's solution of the same files."""

from collections import defaultdict

import orchestrator as fo
from orchestrator.model.original import Original
from tests.formats.checks import gaps_from
from tests.formats.random_scripts import write_script
from tests.references.plain_opendss import solutions

NUMBERS = {"a": 1, "b": 2, "c": 3, "s1": 1, "s2": 2}


def by_our_nodes(feeder, volts):
    """A bus with one node has whichever number its line gave it."""
    numbers = defaultdict(list)
    for bus, number in volts:
        numbers[bus].append(number)
    found = {}
    for bus, phase in feeder.nodes:
        theirs = numbers[bus.lower()]
        found[bus, phase] = volts.get(
            (bus.lower(), theirs[0] if len(theirs) == 1 == len(feeder.bus[bus].phases) else NUMBERS[phase]), 0j
        )
    return Original("opendss", found)


def gaps_pu(feeder, volts, panel):
    """By engine."""
    return {name: row["max_pu"] for name, row in gaps_from(by_our_nodes(feeder, volts), feeder, panel).items()}


def corpus_solution(corpus, name):
    """Some have a monitor or a former word that this build refuses, and none of those bears on the solution."""
    (plain,) = solutions(corpus / "dss", [name.removeprefix("dss/")], past_errors=True)
    assert not plain.error
    return plain.to_neutral()


def generated(folder, seeds, panel):
    """For each script that OpenDSS solves: its seed, and the largest gap or our refusal."""
    masters = [write_script(folder, seed) for seed in seeds]
    for seed, master, plain in zip(seeds, masters, solutions(folder, masters), strict=True):
        if not plain.error:
            try:
                yield seed, max(gaps_pu(fo.load_feeder(folder / master), plain.volts, panel).values())
            except (fo.InputError, AssertionError) as error:
                yield seed, str(error)
