"""A feeder from whatever the user has. A simulator's model is resolved by that simulator, in a worker."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from orchestrator.engines.garbage import collection_paused
from orchestrator.engines.glm_import import import_glm
from orchestrator.engines.supervisor import WorkerError, WorkerPool
from orchestrator.formats.dss import reader as dss_reader
from orchestrator.formats.dss import script as dss_script
from orchestrator.formats.tables.reader import read_tables
from orchestrator.model.errors import Fault, InputError
from orchestrator.model.feeder import Feeder
from orchestrator.model.original import Original

_TIMEOUT_S = 600.0
_imports: ContextVar[list[tuple[Feeder, Original]] | None] = ContextVar("imports", default=None)


@contextmanager
def recording_imports() -> Iterator[list[tuple[Feeder, Original]]]:
    """Collect each simulator's model that `read_model` reads in the block, however a scenario refers to it."""
    imports: list[tuple[Feeder, Original]] = []
    token = _imports.set(imports)
    try:
        yield imports
    finally:
        _imports.reset(token)


def read_model(path: Path) -> Feeder:
    feeder, original = import_model(path)
    if original and (imports := _imports.get()) is not None:
        imports.append((feeder, original))
    return feeder


def import_model(path: Path) -> tuple[Feeder, Original | None]:
    """The feeder, and for a simulator's model that simulator's own solution of it."""
    with collection_paused():
        return _imported(path)


def _imported(path: Path) -> tuple[Feeder, Original | None]:
    if path.is_dir():
        return read_tables(path), None
    if path.suffix.lower() == ".dss":
        return _import_dss(path)
    if path.suffix.lower() == ".glm":
        return import_glm(path, {})
    raise InputError(Fault("a model is a .dss file, a .glm file or a folder of tables", str(path)))


def _import_dss(path: Path) -> tuple[Feeder, Original]:
    workers = WorkerPool("orchestrator.engines.drivers.dss_import", timeout_s=_TIMEOUT_S)
    try:
        with ThreadPoolExecutor(1) as pool:
            started = pool.submit(workers.version)  # while the script is read
            script = dss_script.read_script(path)
            started.result()
        try:
            solved = workers.call("resolve", statements=script.statements)
        except WorkerError as error:
            raise InputError(Fault(f"OpenDSS cannot build this model: {error}", str(path))) from None
    finally:
        workers.close()
    return dss_reader.feeder_from(script, solved)
