"""A state as files that run in the simulators without us."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping

from orchestrator.formats.dss import writer as dss
from orchestrator.formats.glm import writer as glm
from orchestrator.formats.templating import state_remarks
from orchestrator.model.elements import Node
from orchestrator.model.feeder import Feeder
from orchestrator.topology.circuit import Circuit


def model_files(circuit: Circuit, settled: Feeder, voltages_v: Mapping[Node, complex] | None = None) -> dict[str, str]:
    """Both models of the circuit's live part, with taps and capacitors fixed as in `settled`."""
    remarks = state_remarks(circuit)
    files = {dss.FILE_NAME: dss.DssModel(settled).text(remarks)}
    with contextlib.suppress(glm.UnsupportedError):  # the engine reports this; here there is just no file to keep
        files[glm.FILE_NAME] = glm.GlmModel(settled, voltages_v, readable=False).text(remarks)
    return files
