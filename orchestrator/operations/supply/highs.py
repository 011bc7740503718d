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
_MOST_BRANCHED_ON = 24
_SLACK = 1e-6
_silencing = threading.Lock()


def maximised(
    gain: Floats, rows: Floats, limits: Sequence[float], least: Floats, most: Floats, whole: int
) -> Floats | None:
    """The best values found with `rows @ values <= limits`, the first `whole` of them 0 or 1; None if none are.

    With many of those, the answer without that rule is rounded down and improved by swaps, which is far quicker.
    """
    if whole > _MOST_BRANCHED_ON:
        values = _solved(gain, rows, limits, least, most, 0)
        if values is None:
            return None
        values[:whole] = np.floor(values[:whole] + 1e-6)
        if (rows @ values <= np.add(limits, _SLACK)).all():
            return _swapped(gain, rows, limits, values, np.flatnonzero(least[:whole] < most[:whole]))
    return _solved(gain, rows, limits, least, most, whole)


def _swapped(gain: Floats, rows: Floats, limits: Sequence[float], values: Floats, free: NDArray[np.intp]) -> Floats:
    """Turns one on, and perhaps another off, for as long as that gains."""
    gain, rows, values = np.append(gain, 0), np.hstack([rows, np.zeros((len(rows), 1))]), np.append(values, 0)
    while len(off := free[values[free] == 0]):
        on = np.append(free[values[free] == 1], -1)
        room = np.add(limits, _SLACK) - rows @ values
        fits = (rows[:, off, None] - rows[:, None, on] <= room[:, None, None]).all(axis=0)
        gains = fits * (gain[off, None] - gain[on])
        raised, lowered = np.unravel_index(gains.argmax(), gains.shape)
        if gains[raised, lowered] <= _SLACK:
            break
        values[off[raised]], values[on[lowered]] = 1, 0
    return values[:-1]


def _solved(
    gain: Floats, rows: Floats, limits: Sequence[float], least: Floats, most: Floats, whole: int
) -> Floats | None:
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
