"""A feeder from a GridLAB-D model."""

from __future__ import annotations

import cmath
from collections.abc import Mapping
from pathlib import Path

from orchestrator.engines.supervisor import WorkerError, WorkerPool
from orchestrator.formats.glm import reader as glm_reader
from orchestrator.formats.glm import script as glm_script
from orchestrator.formats.glm.catalogue import Catalogue
from orchestrator.formats.glm.original import Questions, safe_text
from orchestrator.model.feeder import Feeder
from orchestrator.model.original import Original

_TIMEOUT_S = 600.0


def import_glm(path: Path, defines: Mapping[str, str]) -> tuple[Feeder, Original]:
    """We read the objects ourselves. GridLAB-D's solution says where the controls leave taps and capacitors."""
    catalogue = Catalogue(glm_script.read_script(path))
    questions = Questions(catalogue)
    workers = WorkerPool("orchestrator.engines.drivers.gridlabd", isolated=True, timeout_s=_TIMEOUT_S)
    try:
        values, failure = workers.call("solve", model=safe_text(catalogue), probes=questions.probes), "did not converge"
    except WorkerError as error:
        values, failure = None, str(error)
    finally:
        workers.close()
    if values and all(isinstance(value, str) or cmath.isfinite(value) for value in values):
        original = Original("gridlabd", questions.answered(values))
    else:
        cause = "its voltages are not numbers" if values else failure
        failure = f"GridLAB-D gives no solution of the model as written ({cause})"
        catalogue.notes.add(f"{failure}, so taps and capacitors are as the file has them")
        original = Original("gridlabd", failure=failure)
    return glm_reader.feeder_from(catalogue), original
