"""Finished work, kept in SQLite so that a stopped run resumes. Holding the store also locks its folder."""

from __future__ import annotations

import contextlib
import io
import pickle
import sqlite3
import threading
from collections.abc import Iterable, Iterator
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any

from orchestrator.model.errors import Fault, InputError

FILE_NAME = "store.sqlite"
_ARRAY_PARTS = {"_reconstruct", "_frombuffer", "scalar", "ndarray", "dtype"}
_CONTAINERS = {"complex", "range", "set", "frozenset"}


class _DataUnpickler(pickle.Unpickler):
    """A folder may come from someone else, so its store can only build our own records and arrays."""

    def find_class(self, module: str, name: str) -> Any:
        package = module.split(".")[0]
        if (module == "builtins" and name in _CONTAINERS) or (package == "numpy" and name in _ARRAY_PARTS):
            return super().find_class(module, name)
        if package == "orchestrator" and name.isidentifier() and not module.endswith("__main__"):
            found = super().find_class(module, name)
            record = is_dataclass(found) or hasattr(found, "_fields") or hasattr(found, "model_fields")
            if isinstance(found, type) and record and found.__module__ == module:
                return found
        raise pickle.UnpicklingError(f"{module}.{name} is not plain data")


class Store:
    def __init__(self, folder: Path) -> None:
        self._path = folder / FILE_NAME
        self._lock = threading.Lock()
        self.was_used = False
        self._made = [path for path in (folder, *folder.parents) if not path.exists()]
        with self._explained():
            folder.mkdir(parents=True, exist_ok=True)
            try:
                self._open()
            except sqlite3.DatabaseError as error:
                if error.sqlite_errorname not in ("SQLITE_NOTADB", "SQLITE_CORRUPT"):
                    raise
                self._path.unlink()
                self._open()

    def get(self, keys: Iterable[str]) -> dict[str, Any]:
        found, self.was_used = {}, True
        with self._lock, self._explained(), self._database:
            for key in keys:
                with contextlib.suppress(Exception):  # what cannot be read is worked out again
                    (packed,) = self._database.execute("SELECT answer FROM answers WHERE key = ?", (key,)).fetchone()
                    found[key] = _DataUnpickler(io.BytesIO(packed)).load()
            self._database.executemany("INSERT OR IGNORE INTO used VALUES (?)", ((key,) for key in found))
        return found

    def put(self, answers: dict[str, Any]) -> None:
        rows = [(key, pickle.dumps(answer)) for key, answer in answers.items()]
        with self._lock, self._explained(), self._database:
            self._database.executemany("INSERT OR REPLACE INTO answers VALUES (?, ?)", rows)
            self._database.executemany("INSERT OR IGNORE INTO used VALUES (?)", ((key,) for key in answers))

    def close(self, finished: bool = False) -> None:
        """After a finished run, forget what it did not use. An empty store leaves no trace."""
        empty = False
        with self._lock, contextlib.suppress(sqlite3.Error), contextlib.closing(self._database), self._database:
            if finished:
                self._database.execute("DELETE FROM answers WHERE key NOT IN (SELECT key FROM used)")
            empty = not self._database.execute("SELECT 1 FROM answers LIMIT 1").fetchall()
        if empty:
            with contextlib.suppress(OSError):
                self._path.unlink()
                for folder in self._made:
                    folder.rmdir()

    def _open(self) -> None:
        self._database = sqlite3.connect(self._path, timeout=0.2, check_same_thread=False)
        try:
            if not self._path.stat().st_size:  # setting it writes to the file, which a refused run leaves alone
                self._database.execute("PRAGMA auto_vacuum = FULL")
            self._database.executescript(
                """
                PRAGMA locking_mode = EXCLUSIVE;
                PRAGMA synchronous = NORMAL;
                PRAGMA temp_store = MEMORY;
                BEGIN EXCLUSIVE;
                CREATE TABLE IF NOT EXISTS answers (key TEXT PRIMARY KEY, answer BLOB);
                CREATE TEMP TABLE used (key TEXT PRIMARY KEY);
                COMMIT;
                """
            )
        except sqlite3.Error:
            self._database.close()
            raise

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            if getattr(error, "sqlite_errorname", "") == "SQLITE_BUSY":
                message = "another run is using this folder; wait for it, or choose another folder"
            else:
                cause = getattr(error, "strerror", None) or error
                message = f"cannot store results: {cause}. Finished work is kept; run the same command to go on"
            raise InputError(Fault(message, str(self._path.parent))) from None
