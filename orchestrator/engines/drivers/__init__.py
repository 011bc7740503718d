"""The code that runs inside a worker, beside a simulator. It imports nothing heavy, so that workers start quickly."""

from collections.abc import Callable

UNSETTLED = "the controls did not settle"

# OpenDSS is asked for 1e-9 first, which rounding in the voltage of a floating winding to ground can exceed.
LOOSER_TOLERANCES = (1e-7, 1e-6)

# Controls hunt if they come to the same settings this often while they move. A slow one may end a single repeat.
_MOST_VISITS = 3


def hunters(history: list[tuple[list[float], list[float]]]) -> list[int]:
    """Which controls hunt, given each one's setting and its count of moves at each look so far."""
    settings, counts = history[-1]
    visits = list(dict.fromkeys(tuple(moves) for then, moves in history if then == settings))
    if len(visits) < _MOST_VISITS:
        return []
    return [index for index, (before, now) in enumerate(zip(visits[-2], counts, strict=True)) if before != now]


def watch_opendss(command: Callable[[str], object], settings: Callable[[], list[float]]) -> list[int]:
    """Which controls hunt in a circuit that is built but not solved. Step by step, it does not stop with an error."""
    command("_InitSnap")
    history = [(start := settings(), [0.0] * len(start))]
    while len(history) < 100 and not hunters(history):
        for step in ("_SolveNoControl", "_SampleControls", "_DoControlActions"):
            command(step)
        now, (before, counts) = settings(), history[-1]
        history.append((now, [count + (old != new) for count, old, new in zip(counts, before, now, strict=True)]))
    return hunters(history)
