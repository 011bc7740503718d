"""A seeded sample of `benchmarks/referee.py`."""

import pytest

from tests.operations.refereed import NotImported, verdicts

FAULTS = {"ieee34": 10, "ckt5": 5, "8500": 3, "9500": 3, "smart-ds": 3}


@pytest.mark.parametrize("name", FAULTS)
def test_the_referee_finds_nothing(name, corpus, tmp_path):
    try:
        judged = list(verdicts(corpus, name, FAULTS[name], tmp_path))
    except NotImported as error:
        if name != "smart-ds":
            raise
        pytest.skip(f"SMART-DS does not import: {error}")
    assert len(judged) == FAULTS[name]
    found = [f"{each.damage}: {finding}" for each in judged for finding in each.findings]
    assert not found, "\n".join(found)
