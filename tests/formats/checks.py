"""What the tests of readers share."""

from orchestrator.engines.readings import Readings
from orchestrator.model.state import State
from orchestrator.tools.crosscheck.run import beside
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
        added_v = {node: volts for node, volts in flow.voltages_v.items() if node[0].endswith(" tap")}
        rows[flow.engine] = beside("original", Readings(circuit, flow), original.voltages_v | added_v).row(0)
    return rows


def largest_gap_pu(original, feeder, panel):
    return max(row["max_pu"] for row in gaps_from(original, feeder, panel).values())


def noted(feeder, words):
    return any(words in note for note in feeder.notes)
