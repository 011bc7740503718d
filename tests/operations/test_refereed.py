"""A seeded sample of `benchmarks/referee.py`."""

import pytest

from tests.operations.refereed import verdicts

FAULTS = {"ieee34": 10, "ckt5": 2, "8500": 2, "9500": 2, "smart-ds": 2}


@pytest.mark.parametrize("name", FAULTS)
def test_the_referee_finds_nothing(name, corpus, tmp_path):
    judged = list(verdicts(corpus, name, FAULTS[name], tmp_path))
    assert len(judged) == FAULTS[name]
    found = [f"{each.damage}: {finding}" for each in judged for finding in each.findings]
    assert not found, "\n".join(found)
