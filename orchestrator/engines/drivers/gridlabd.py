"""GridLAB-D through its Python wheel. Its core keeps global state, so a process can solve one model only."""

from __future__ import annotations

import re
from importlib import metadata
from pathlib import Path

import gridlabd

from orchestrator.engines.drivers import hunters

Probe = tuple[str, str]
_MOST_STEPS = 200
_QUIET_STEPS = 3  # a capacitor sees a change at one step, decides at the next, and then waits
_NAMING = re.compile(
    r"(\n    (?:name|from|to|parent|configuration|spacing|conductor_\w|sense_node|remote_sense\w*) )(\S+);"
)


def version() -> str:
    return f"gridlabd {metadata.version('gridlabd')}"


def _relabelled(model: str) -> tuple[str, dict[str, str]]:
    """The model under names that load quickly, and the new name of each object.

    GridLAB-D takes time in the square of the number of names to keep their tree balanced. It can be told not to, but
    then crashes on a lopsided tree; so the new names come in the order that fills a tree level by level.
    """
    names = re.findall(r"\n    name (\S+);", model)
    width = len(names).bit_length()
    labels = {
        name: "n" + f"{number:b}"[1:].ljust(number.bit_length(), "1").ljust(width, "0")
        for number, name in enumerate(names, 1)
    }
    pieces = _NAMING.split(model)
    pieces[2::3] = [f"{labels.get(name, name)};" for name in pieces[2::3]]
    text = "".join(pieces)
    return f"#set object_tree_balance=TRUE\n{text}", labels  # which, for all its name, turns balancing off


def solve(model: str, probes: list[Probe], step_s: int = 1) -> list[complex | str] | None:
    """The value of each (object, property), or None if the solution did not converge."""
    simulation = _Simulation(model)
    return simulation.values(probes) if simulation.step(step_s) else None


def settle(
    model: str, probes: list[Probe], settings: list[Probe], counts: list[Probe], step_s: int
) -> tuple[list[complex | str], list[int]] | None:
    """Runs the clock until the controls rest, and gives the values; or until some hunt, and gives their numbers.

    Each control has a setting and a count of its moves, and none waits as long as `step_s`.
    """
    simulation = _Simulation(model)
    history: list[tuple[list[float], list[float]]] = []
    while len(history) < _MOST_STEPS and simulation.step(step_s if history else 1):
        now, moves = (
            [each.real if isinstance(each, complex) else float(each == "CLOSED") for each in simulation.values(asked)]
            for asked in (settings, counts)
        )
        history.append((now, moves))
        if moving := hunters(history):
            return [], moving
        if history[-_QUIET_STEPS - 1 :].count(history[-1]) > _QUIET_STEPS:
            return simulation.values(probes), []
    return None


class _Simulation:
    def __init__(self, model: str) -> None:
        path = Path("model.glm").resolve()
        model, self._labels = _relabelled(model)
        path.write_text(model, encoding="utf-8")
        self._core = gridlabd.gridlabd_core.GridLabD()
        self._core.enable_message_capture(True)
        self._core.set_working_directory(str(path.parent))
        if self._core.load_glm([str(path)]).value:
            raise RuntimeError(f"refused the model: {self._errors()}")

    def step(self, seconds: int) -> bool:
        """Whether it converged. A step of 0 solves the present moment alone."""
        if seconds:
            self._core.set_time_step(seconds)
        if not self._core.step()[0].value:
            return True
        if "converge" in self._errors().lower():
            return False
        raise RuntimeError(f"stopped: {self._errors()}")

    def values(self, probes: list[Probe]) -> list[complex | str]:
        values: list[complex | str] = []
        for name, quantity in probes:
            code, text = self._core.get_property(self._labels.get(name, name), quantity)
            if code.value:
                raise LookupError(f"{name}.{quantity} is missing from the solved model")
            word = text.split()[0]
            values.append(
                word if word in ("OPEN", "CLOSED") else complex("nan" if "n" in word else word.replace("i", "j"))
            )
        return values

    def _errors(self) -> str:
        messages = [entry["message"] for entry in self._core.get_messages() if entry["type"] in ("ERROR", "FATAL")]
        names = {label: name for name, label in self._labels.items()}
        text = "; ".join(dict.fromkeys(message.strip() for message in messages[:3]))
        return re.sub(r"\bn[01]+\b", lambda match: names.get(match[0], match[0]), text)
