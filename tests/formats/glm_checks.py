"""What the tests of the GridLAB-D import share."""

from orchestrator.model.original import Original
from tests.formats.checks import gaps_from


def gaps_pu(plain_v, feeder, original, panel):
    """How far the import in each engine, and what it calls the original, are from plain GridLAB-D."""
    assert not original.failure
    rows = gaps_from(Original("gridlabd", plain_v), feeder, panel)
    own = [(bus.name, phase, 1000 * bus.kv_ln) for bus in feeder.buses if not bus.part_of for phase in bus.phases]
    return {engine: row["max_pu"] for engine, row in rows.items()} | {
        "original": max(abs(original.voltages_v[bus, x] - plain_v[bus, x]) / base_v for bus, x, base_v in own)
    }
