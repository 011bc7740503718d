"""A feeder from an OpenDSS script."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from orchestrator.engines.supervisor import WorkerError, WorkerPool
from orchestrator.formats.dss import reader
from orchestrator.formats.dss.commands import read_script
from orchestrator.model.errors import Fault, InputError
from orchestrator.model.feeder import Feeder
from orchestrator.model.original import Original

_TIMEOUT_S = 600.0


def import_dss(path: Path, defines: Mapping[str, str]) -> tuple[Feeder, Original]:
    workers = WorkerPool("orchestrator.engines.drivers.dss_import", timeout_s=_TIMEOUT_S)
    try:
        with ThreadPoolExecutor(1) as pool:
            started = pool.submit(workers.version)  # while the script is read
            script = read_script(path, defines)
            started.result()
        try:
            solved = workers.call(
                "resolve",
                statements=script.statements,
                data_files=script.data_files,
                studied_faults=script.studied_faults,
            )
        except WorkerError as error:
            raise InputError(Fault(f"OpenDSS cannot build this model: {error}", str(path))) from None
    finally:
        workers.close()
    return reader.feeder_from(script, solved)
