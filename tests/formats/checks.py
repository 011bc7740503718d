"""What the tests of readers share."""

from orchestrator.engines.import_gap import beside_original
from orchestrator.engines.readings import Readings
from orchestrator.model.state import State
from orchestrator.topology.circuit import energise


def written(folder, name, text, encoding="utf-8"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode(encoding))
    return path


def gaps_from(original, feeder, panel):
    """For each engine, a row of agreement.csv: the import in that engine, against the file in its own."""
    assert not original.failure
    circuit = energise(feeder, State.switched(feeder))
    rows = {}
    for flow in panel.solve(circuit, controls=False):
        assert flow.solved, f"{flow.engine} {flow.message}"
        rows[flow.engine] = beside_original(original, Readings(circuit, flow)).row(0)
    return rows


def largest_gap_pu(original, feeder, panel):
    return max(row["max_pu"] for row in gaps_from(original, feeder, panel).values())


def noted(feeder, words):
    return any(words in note for note in feeder.notes)
