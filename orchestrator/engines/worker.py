"""The process in which a simulator runs: `python -m orchestrator.engines.worker DRIVER SCRATCH`.

It answers pickled requests until its input closes. That also happens when the parent is killed, so a worker never
outlives it, and removes its own scratch folder.
"""

from __future__ import annotations

import contextlib
import importlib
import os
import pickle
import queue
import shutil
import signal
import sys
import threading
from collections.abc import Callable
from typing import Any, BinaryIO, NoReturn

_MOST_SWEEPS = 20


def _quit(scratch: str) -> NoReturn:
    with contextlib.suppress(OSError):  # the worker that started this one may have removed that folder
        os.chdir(os.path.dirname(scratch))
    for _ in range(_MOST_SWEEPS):  # a solve that is under way may write a file during one
        shutil.rmtree(scratch, ignore_errors=True)
        if not os.path.exists(scratch):
            break
    if sys.platform != "win32":
        os.killpg(0, signal.SIGKILL)  # the worker leads its own group, so this takes only it and its fork
    os._exit(0)


def _listen(stream: BinaryIO, requests: queue.SimpleQueue[Any], scratch: str) -> None:
    try:
        while True:
            requests.put(pickle.load(stream))
    finally:
        _quit(scratch)


def _answer(replies: BinaryIO, call: Callable[..., Any], arguments: dict[str, Any]) -> None:
    try:
        reply = (True, call(**arguments))
    except Exception as error:
        reply = (False, f"{error}" or type(error).__name__)
    pickle.dump(reply, replies)
    replies.flush()


def main(driver_name: str, scratch: str) -> None:
    # Simulators print on standard output and may read standard input, so the conversation moves off both.
    stream, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(stream, requests, scratch), daemon=True).start()
    driver = importlib.import_module(driver_name)
    while True:
        function, arguments, isolated = requests.get()
        if isolated and sys.platform != "win32":
            if (child := os.fork()) == 0:
                _answer(replies, getattr(driver, function), arguments)
                os._exit(0)
            if exit_code := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]):
                os._exit(128 - exit_code if exit_code < 0 else exit_code)
        else:
            _answer(replies, getattr(driver, function), arguments)


if __name__ == "__main__":
    main(*sys.argv[1:])
