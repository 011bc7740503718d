"""A feeder from whatever the user has. A simulator's model is resolved by that simulator, in a worker."""

from __future__ import annotations

from pathlib import Path

from orchestrator.engines.supervisor import WorkerError, WorkerPool
from orchestrator.formats.assembly import Original
from orchestrator.formats.dss.reader import feeder_from
from orchestrator.formats.dss.script import read_script
from orchestrator.formats.dss.syntax import Vocabulary
from orchestrator.formats.tables.reader import read_tables
from orchestrator.model.errors import Fault, InputError
from orchestrator.model.feeder import Feeder

_TIMEOUT_S = 600.0


def read_model(path: Path) -> Feeder:
    return import_model(path)[0]


def import_model(path: Path) -> tuple[Feeder, Original | None]:
    """The feeder, and for a simulator's model that simulator's own solution of it."""
    if path.is_dir():
        return read_tables(path), None
    if path.suffix.lower() == ".dss":
        return _import_dss(path)
    raise InputError(Fault("a model is a .dss file, a .glm file or a folder of tables", str(path)))


def _import_dss(path: Path) -> tuple[Feeder, Original]:
    workers = WorkerPool("orchestrator.engines.drivers.dss_import", timeout_s=_TIMEOUT_S)
    try:
        script = read_script(path, Vocabulary(*workers.call("vocabulary")))
        try:
            solved = workers.call("resolve", statements=script.statements)
        except WorkerError as error:
            raise InputError(Fault(f"OpenDSS cannot build this model: {error}", str(path))) from None
    finally:
        workers.close()
    return feeder_from(script, solved)
