"""How far GridLAB-D is from OpenDSS at equal taps, and with each running its own controls.

The public feeders need FEEDER_CORPUS.
"""

import os
from dataclasses import replace
from pathlib import Path

import orchestrator as fo
from orchestrator.engines.audit import audited
from orchestrator.engines.controls import controlled
from orchestrator.engines.panel import Panel
from orchestrator.engines.readings import Readings
from orchestrator.model.state import State
from orchestrator.topology.circuit import energise

CORPUS = (
    "dss/13Bus/IEEE13Nodeckt.dss",
    "dss/34Bus/ieee34Mod1.dss",
    "dss/37Bus/ieee37.dss",
    "dss/8500-Node/Master-unbal.dss",
    "dss/9500-Node/Master-unbal-initial-config.dss",
    "glm/taxonomy/R1-12.47-1.glm",
)


def apart(panel, feeder):
    """The largest gap with free controls, the most taps between the two, and GridLAB-D's answer."""
    circuit = energise(feeder, State.switched(feeder))
    first, second = (audited(circuit.live, engine.solve(circuit.live, controls=True)) for engine in panel.engines)
    assert first.solved and second.solved, (first.message, second.message)
    gap_pu = Readings(circuit, second).gap_from(Readings(circuit, first)).max_pu
    return gap_pu, max((abs(tap - second.taps[name]) for name, tap in first.taps.items()), default=0), second


def row(panel, name, feeder):
    circuit = energise(feeder, State.switched(feeder))
    first, second = (Readings(circuit, flow) for flow in panel.solve(circuit))
    from_the_model = apart(panel, feeder)[0]
    neutral = tuple(replace(unit, tap=0) if unit.control else unit for unit in feeder.regulators)
    from_neutral, taps, flow = apart(panel, replace(feeder, regulators=neutral))
    count = len(controlled(circuit.live))
    gaps = " | ".join(f"{gap_pu:.0e}" for gap_pu in (second.gap_from(first).max_pu, from_the_model, from_neutral))
    print(f"| {name} | {count - len(flow.imitated)} of {count} | {gaps} | {taps} |", *flow.hunting, flush=True)


if __name__ == "__main__":
    print(
        "| Feeder | GridLAB-D's own controls | Equal taps | Free, from the model's taps | From neutral | Taps apart |"
    )
    with Panel(["opendss", "gridlabd"], timeout_s=600) as engines:
        row(engines, "`ieee123`", fo.load_feeder("ieee123"))
        for path in CORPUS if os.environ.get("FEEDER_CORPUS") else ():
            row(engines, f"`{path}`", fo.load_feeder(Path(os.environ["FEEDER_CORPUS"], path)))
