"""GridLAB-D through its Python wheel. Its core keeps global state, so a process can solve one model only."""

from __future__ import annotations

import re
from importlib import metadata
from pathlib import Path

import gridlabd

_NAMING = re.compile(
    r"^(    (?:name|from|to|parent|configuration|spacing|conductor_\w|sense_node|remote_sense\w*) )(\S+);", re.M
)


def version() -> str:
    return f"gridlabd {metadata.version('gridlabd')}"


def _relabelled(model: str) -> tuple[str, dict[str, str]]:
    """The model under names that load quickly, and the new name of each object.

    GridLAB-D takes time in the square of the number of names to keep their tree balanced. It can be told not to, but
    then crashes on a lopsided tree; so the new names come in the order that fills a tree level by level.
    """
    names = re.findall(r"^    name (\S+);", model, re.M)
    width = len(names).bit_length()
    labels = {
        name: "n" + f"{number:b}"[1:].ljust(number.bit_length(), "1").ljust(width, "0")
        for number, name in enumerate(names, 1)
    }
    text = _NAMING.sub(lambda match: f"{match[1]}{labels.get(match[2], match[2])};", model)
    return f"#set object_tree_balance=TRUE\n{text}", labels  # which, for all its name, turns balancing off


def solve(model: str, probes: list[tuple[str, str]]) -> list[complex | str] | None:
    """The value of each (object, property), or None if the solution did not converge."""
    path = Path("model.glm").resolve()
    model, labels = _relabelled(model)
    path.write_text(model, encoding="utf-8")
    core = gridlabd.gridlabd_core.GridLabD()
    core.enable_message_capture(True)
    core.set_working_directory(str(path.parent))

    def errors() -> str:
        messages = [entry["message"] for entry in core.get_messages() if entry["type"] in ("ERROR", "FATAL")]
        names = {label: name for name, label in labels.items()}
        text = "; ".join(dict.fromkeys(message.strip() for message in messages[:3]))
        return re.sub(r"\bn[01]+\b", lambda match: names.get(match[0], match[0]), text)

    if core.load_glm([str(path)]).value:
        raise RuntimeError(f"refused the model: {errors()}")
    core.set_time_step(1)
    if core.step()[0].value:
        if "converge" in errors().lower():
            return None
        raise RuntimeError(f"stopped: {errors()}")
    values: list[complex | str] = []
    for name, quantity in probes:
        code, text = core.get_property(labels.get(name, name), quantity)
        if code.value:
            raise LookupError(f"{name}.{quantity} is missing from the solved model")
        word = text.split()[0]
        values.append(word if word in ("OPEN", "CLOSED") else complex("nan" if "n" in word else word.replace("i", "j")))
    return values
