"""Which files in a result folder a new run may replace: those that a run wrote, unchanged, and not its input."""

from __future__ import annotations

import contextlib
import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from orchestrator.model.errors import Fault, InputError, listing
from orchestrator.report.page import FILE_NAME as REPORT
from orchestrator.runs.store import FILE_NAME as STORE
from orchestrator.runs.swap import STAGING

PRODUCT = "feeder-orchestrator"
RECORD = "run.json"
_CLUTTER = {".DS_Store", "Thumbs.db", "desktop.ini", ".partial", STAGING, STORE, f"{STORE}-journal"}
_COPYING_S = 0.1  # the files of a copied folder are stamped moments apart


def digest_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


@dataclass(frozen=True)
class EarlierRun:
    folder: Path
    record: Mapping[str, Any]  # empty in a new folder
    files: list[str]
    sha256: Mapping[str, str]  # the first release recorded none. While files are swapped, each has its old and its new

    @classmethod
    def of(cls, folder: Path) -> EarlierRun:
        """Raises `InputError` if the folder is someone else's."""
        try:
            if folder.exists() and not folder.is_dir():
                raise InputError(Fault("this is a file, not a folder for results", str(folder)))
            with contextlib.suppress(FileNotFoundError, ValueError, KeyError, TypeError):
                record = json.loads((folder / RECORD).read_text(encoding="utf-8-sig"))
                if record["product"] == PRODUCT:
                    root = folder.resolve()
                    files = [name for name in record["files"] if (root / name).resolve().is_relative_to(root)]
                    digests = {name: str(each) for name, each in dict(record.get("sha256", {})).items()}
                    return cls(folder, record, [name for name in files if (root / name).is_file()], digests)
            if folder.exists() and (others := sorted({path.name for path in folder.iterdir()} - _CLUTTER)):
                message = f"the folder holds {listing(others, 3)}, which no run wrote; choose a new or empty folder"
                raise InputError(Fault(message, str(folder)))
        except OSError as error:
            raise InputError(Fault(f"cannot be used for results: {error.strerror}", str(folder))) from None
        return cls(folder, {}, [], {})

    def protected(self, is_input: Callable[[Path], bool]) -> dict[str, str]:
        """Those of the run's files that are now the user's, each with why."""
        reasons = {}
        for name in self.files:
            if is_input(self.folder / name):
                reasons[name] = "is an input of this run"
            elif change := self.change_of(name):
                reasons[name] = change
        # A scenario and its tables are of use only together.
        together = [name for name in self.files if self._is_for_editing(name)]
        if first := next((name for name in together if name in reasons), None):
            reasons = dict.fromkeys(together, f"belongs with {first}, which {reasons[first]}") | reasons
        return reasons

    def change_of(self, name: str) -> str:
        """Why the file cannot be taken to be as the run left it; or nothing."""
        path = self.folder / name
        if name in self.sha256:
            unchanged = digest_of(path.read_bytes()) in self.sha256[name].split()
        elif self._is_for_editing(name):
            return "may have been edited since it was written"
        else:  # the record was written last, but for a report that was built again
            unchanged = name == REPORT or path.stat().st_mtime <= (self.folder / RECORD).stat().st_mtime + _COPYING_S
        return "" if unchanged else "has changed since it was written"

    def listed_as(self, name: str) -> str | None:
        """The run's name for the file at `name`, which on Windows and macOS may be in another letter case."""
        if name in self.sha256 and name in self.files:
            return name
        alike = (each for each in self.files if each.casefold() == name.casefold())
        return next((each for each in alike if (self.folder / each).samefile(self.folder / name)), None)

    def _is_for_editing(self, name: str) -> bool:
        converted = self.record.get("command") == "convert"
        return converted or name.endswith(".yaml") or name.startswith(("feeder/", "inputs/"))
