"""Result folders. New results take the place of the old all together, and never of a user's file."""

from __future__ import annotations

import contextlib
import itertools
import json
import logging
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from pathlib import Path
from types import MappingProxyType
from typing import Any

from orchestrator.formats.text import was_input
from orchestrator.model.errors import Fault, InputError, listing
from orchestrator.runs.ownership import PRODUCT as PRODUCT
from orchestrator.runs.ownership import RECORD as RECORD
from orchestrator.runs.ownership import EarlierRun, digest_of
from orchestrator.runs.store import Store
from orchestrator.runs.swap import Swap, cannot_write

FORMAT = 1
_SET_ASIDE = "earlier-run"
_claims: ContextVar[Mapping[Path, Store]] = ContextVar("claims", default=MappingProxyType({}))
_log = logging.getLogger(__name__)


@contextlib.contextmanager
def claimed(folder: Path) -> Iterator[Store]:
    """The folder's store, with the folder locked against other runs. Someone else's folder is refused at once."""
    key = folder.resolve()
    if store := _claims.get().get(key):
        yield store
        return
    EarlierRun.of(folder)
    store, finished = Store(folder), False
    token = _claims.set({**_claims.get(), key: store})
    try:
        yield store
        finished = True
    finally:
        _claims.reset(token)
        store.close(finished and store.was_used)


def write_folder(folder: Path, files: Mapping[str, str], record: Mapping[str, Any]) -> None:
    """Replace an earlier run's files. If that fails, they stay; if it is killed, `complete` is false."""

    def is_input(path: Path) -> bool:
        return was_input(path, record["inputs"].values())

    earlier = EarlierRun.of(folder)
    with _explained(folder), Swap(folder) as swap:
        protected = earlier.protected(is_input)
        contents = _ours({name: text.encode() for name, text in files.items()}, earlier, protected, is_input)
        old = {name: digest_of((folder / name).read_bytes()) for name in earlier.files if name not in protected}
        new = {name: digest_of(content) for name, content in contents.items()}

        def record_of(digests: Mapping[str, str], complete: bool) -> bytes:
            listed = {"files": sorted(digests), "sha256": dict(sorted(digests.items()))}
            return _json({"format": FORMAT, "product": PRODUCT, "complete": complete, **record, **listed})

        unproven = any(name not in earlier.sha256 and old[name] != new.get(name) for name in old)
        aside = _set_aside(swap, folder, [RECORD, *old]) if unproven else None
        either = {name: f"{old.get(name, '')} {new.get(name, '')}".strip() for name in old | new}
        swap.put(RECORD, record_of(either, False))
        for name in sorted(old.keys() - new.keys()):
            swap.remove(name)
        for name, content in contents.items():
            if old.get(name) != new[name]:
                swap.put(name, content)
        swap.put(RECORD, record_of(new, True))
        swap.commit()
    if aside:
        _log.warning("the earlier results do not record whether they were edited, so they are kept in %s", aside)
    if left := [name for name in protected if name not in files]:
        _log.warning("kept %s in %s, as yours and no part of these results", listing(left), folder)


def replace_file(folder: Path, name: str, text: str) -> None:
    """Write one of a run's files again."""
    earlier, content = EarlierRun.of(folder), text.encode()
    with _explained(folder), Swap(folder) as swap:
        changed = {name: change} if name in earlier.files and (change := earlier.change_of(name)) else {}
        if not _ours({name: content}, earlier, changed, lambda _: False):
            return
        if name in earlier.files and name not in earlier.sha256 and (folder / name).read_bytes() != content:
            _log.warning("the earlier %s is kept in %s", name, _set_aside(swap, folder, [name]))
        listed = {"files": sorted({*earlier.record["files"], name})}
        digests = {"sha256": {**earlier.sha256, name: digest_of(content)}}
        swap.put(name, content)
        # Without digests, the record's date is what tells an edited file.
        swap.put(RECORD, _json({**earlier.record, **listed, **digests}), dated_as=folder / RECORD)
        swap.commit()


def _ours(
    contents: Mapping[str, bytes], earlier: EarlierRun, protected: Mapping[str, str], is_input: Callable[[Path], bool]
) -> dict[str, bytes]:
    """The new files, but for those that the user already has, byte for byte. Raises if one of theirs would be lost."""
    ours, faults = {}, []
    for name, content in contents.items():
        path, reason = earlier.folder / name, None
        if path.exists() and (listed := earlier.listed_as(name)):
            reason = protected.get(listed)
        elif path.exists() or path.is_symlink():
            reason = "is an input of this run" if is_input(path) else "is yours, as no run wrote it as it is"
        if not reason:
            ours[name] = content
        elif not path.is_file() or path.read_bytes() != content:
            what = "scenario" if name.endswith(".yaml") else "file"
            message = f"this {what} would be lost: it {reason}. Choose another folder, or move it away"
            faults.append(Fault(message, str(path)))
    if faults:
        raise InputError(*faults)
    return ours


def _set_aside(swap: Swap, folder: Path, names: list[str]) -> Path:
    candidates = (_SET_ASIDE + (f"-{number}" if number > 1 else "") for number in itertools.count(1))
    aside = next(each for each in candidates if not (folder / each).exists())
    for name in names:
        swap.put(f"{aside}/{name}", (folder / name).read_bytes(), dated_as=folder / name)
    return folder / aside


def _json(record: Mapping[str, Any]) -> bytes:
    return (json.dumps(record, indent=2, ensure_ascii=False, allow_nan=False) + "\n").encode()


@contextlib.contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise cannot_write(Path(error.filename or folder), error) from None
