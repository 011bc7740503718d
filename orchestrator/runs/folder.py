"""Result folders. `run.json` lists the files that are ours; no other file is ever replaced or removed."""

from __future__ import annotations

import contextlib
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from contextvars import ContextVar
from pathlib import Path
from types import MappingProxyType
from typing import Any

from orchestrator.model.errors import Fault, InputError, listing
from orchestrator.runs.store import FILE_NAME as STORE
from orchestrator.runs.store import Store

FORMAT = 1
PRODUCT = "feeder-orchestrator"
RECORD = "run.json"
_PARTIAL = ".partial"
_CLUTTER = {".DS_Store", "Thumbs.db", "desktop.ini", _PARTIAL, STORE, f"{STORE}-journal"}
_claims: ContextVar[Mapping[Path, Store]] = ContextVar("claims", default=MappingProxyType({}))


def own_files(folder: Path) -> list[str]:
    """What an earlier run wrote here. Raises `InputError` if the folder is someone else's."""
    try:
        if not folder.exists():
            return []
        if not folder.is_dir():
            raise InputError(Fault("this is a file, not a folder for results", str(folder)))
        with contextlib.suppress(FileNotFoundError, ValueError, KeyError, TypeError):
            record = json.loads((folder / RECORD).read_text(encoding="utf-8"))
            if record["product"] == PRODUCT:
                root = folder.resolve()
                return [name for name in record["files"] if (root / name).resolve().is_relative_to(root)]
        if others := sorted({path.name for path in folder.iterdir()} - _CLUTTER):
            message = f"the folder holds {listing(others, 3)}, which no run wrote; choose a new or empty folder"
            raise InputError(Fault(message, str(folder)))
    except OSError as error:
        raise InputError(Fault(f"cannot be used for results: {error.strerror}", str(folder))) from None
    return []


@contextlib.contextmanager
def claimed(folder: Path) -> Iterator[Store]:
    """The folder's store, with the folder locked against other runs. Someone else's folder is refused at once."""
    key = folder.resolve()
    if store := _claims.get().get(key):
        yield store
        return
    own_files(folder)
    store, finished = Store(folder), False
    token = _claims.set({**_claims.get(), key: store})
    try:
        yield store
        finished = True
    finally:
        _claims.reset(token)
        store.close(finished and store.was_used)


def write_folder(folder: Path, files: Mapping[str, str], record: Mapping[str, Any]) -> None:
    """Replace an earlier run's files. Each file appears whole, and `complete` is true only when all have."""
    earlier = own_files(folder)
    if taken := [name for name in files if name not in earlier and (folder / name).exists()]:
        raise InputError(Fault(f"{listing(taken, 3)} would be overwritten, and no run wrote it", str(folder)))

    def write_record(names: Iterable[str], complete: bool) -> None:
        content = {"format": FORMAT, "product": PRODUCT, "complete": complete, **record, "files": sorted(names)}
        _write_whole(folder, RECORD, json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n")

    try:
        write_record({*earlier, *files}, False)
        for name in earlier:
            (folder / name).unlink(missing_ok=True)
            for parent in Path(name).parents[:-1]:
                with contextlib.suppress(OSError):
                    (folder / parent).rmdir()
        for name, text in files.items():
            _write_whole(folder, name, text)
        write_record(files, True)
    except OSError as error:
        raise InputError(Fault(f"cannot write results: {error.strerror}", str(folder))) from None


def replace_file(folder: Path, name: str, text: str) -> None:
    try:
        _write_whole(folder, name, text)
    except OSError as error:
        raise InputError(Fault(f"cannot write {name}: {error.strerror}", str(folder))) from None


def _write_whole(folder: Path, name: str, text: str) -> None:
    target, partial = folder / name, folder / _PARTIAL
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        partial.write_text(text, encoding="utf-8", newline="")
        os.replace(partial, target)
    finally:
        partial.unlink(missing_ok=True)
