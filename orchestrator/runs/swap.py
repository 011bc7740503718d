"""Changes several files of a folder, all or none."""

from __future__ import annotations

import contextlib
import os
import shutil
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from orchestrator.model.errors import Fault, InputError

STAGING = ".feeder-partial"


class Swap:
    """Steps are planned first, which writes what they need out of sight. `commit` then only renames."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._staging = folder, folder / STAGING
        self._steps: list[tuple[str, Path | None]] = []  # a file, and what takes its place
        self._copies: dict[str, Path] = {}

    def __enter__(self) -> Swap:
        shutil.rmtree(self._staging, ignore_errors=True)
        with self._naming(""):
            self._staging.mkdir(parents=True, exist_ok=True)
        return self

    def __exit__(self, *_: object) -> None:
        shutil.rmtree(self._staging, ignore_errors=True)

    def put(self, name: str, content: bytes, *, dated_as: Path | None = None) -> None:
        staged = self._staging / f"new{len(self._steps)}"
        with self._naming(name):
            staged.write_bytes(content)
            if dated_as:
                os.utime(staged, ns=(dated_as.stat().st_atime_ns, dated_as.stat().st_mtime_ns))
        self._plan(name, staged)

    def remove(self, name: str) -> None:
        self._plan(name, None)

    def commit(self) -> None:
        undoing: dict[str, Callable[[], None]] = {}
        try:
            for name, staged in self._steps:
                target = self._folder / name
                with self._naming(name):
                    if staged:
                        target.parent.mkdir(parents=True, exist_ok=True)
                        os.replace(staged, target)
                    else:
                        target.unlink()
                undoing.setdefault(name, partial(self._restore, name))
        except BaseException:
            for undo in reversed(undoing.values()):
                with contextlib.suppress(OSError):
                    undo()
            raise
        finally:
            self._prune()

    def _plan(self, name: str, staged: Path | None) -> None:
        target = self._folder / name
        if name not in self._copies and target.is_file():
            self._copies[name] = self._staging / f"old{len(self._steps)}"
            with self._naming(name):
                shutil.copy2(target, self._copies[name])
        self._steps.append((name, staged))

    def _restore(self, name: str) -> None:
        if name in self._copies:
            os.replace(self._copies[name], self._folder / name)
        else:
            (self._folder / name).unlink()

    def _prune(self) -> None:
        for parent in sorted({parent for name, _ in self._steps for parent in Path(name).parents[:-1]}, reverse=True):
            with contextlib.suppress(OSError):  # it is not empty
                (self._folder / parent).rmdir()

    @contextlib.contextmanager
    def _naming(self, name: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise cannot_write(self._folder / name, error) from None


def cannot_write(path: Path, error: OSError) -> InputError:
    advice = " If another program has the file open, close it there." if isinstance(error, PermissionError) else ""
    return InputError(Fault(f"cannot write results: {error.strerror}. The folder is as it was.{advice}", str(path)))
