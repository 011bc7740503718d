"""Mixed-integer programmes, by SciPy's HiGHS."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# A limit on time would make the answer depend on the machine.
_OPTIONS = {"mip_rel_gap": 2e-3, "node_limit": 100}
_silencing = threading.Lock()


def maximised(
    gain: Floats, rows: Floats, limits: Sequence[float], least: Floats, most: Floats, whole: int
) -> Floats | None:
    """The best values found with `rows @ values <= limits`, the first `whole` of them integers; None if none are."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    with _silenced():
        found: Floats | None = milp(
            -gain,
            integrality=np.arange(len(gain)) < whole,
            bounds=Bounds(least, most),
            constraints=LinearConstraint(rows, -np.inf, limits),
            options=dict(_OPTIONS),
        ).x
    return found


@contextmanager
def _silenced() -> Iterator[None]:
    """HiGHS now and then prints a line of its own debugging, and no option turns that off."""
    with _silencing, ExitStack() as stack:
        with suppress(OSError):  # a program without a console has no output to spoil
            kept = os.dup(1)
            stack.callback(os.close, kept)
            stack.callback(os.dup2, kept, 1)
            os.dup2(stack.enter_context(open(os.devnull, "wb")).fileno(), 1)
        yield
