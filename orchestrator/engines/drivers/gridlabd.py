"""GridLAB-D through its Python wheel. Its core keeps global state, so a process can solve one model only."""

from __future__ import annotations

from importlib import metadata
from pathlib import Path

import gridlabd


def version() -> str:
    return f"gridlabd {metadata.version('gridlabd')}"


def solve(model: str, probes: list[tuple[str, str]]) -> list[complex] | None:
    """The value of each (object, property), or None if the solution did not converge."""
    path = Path("model.glm").resolve()
    path.write_text(model, encoding="utf-8")
    core = gridlabd.gridlabd_core.GridLabD()
    core.enable_message_capture(True)
    core.set_working_directory(str(path.parent))

    def errors() -> str:
        messages = [entry["message"] for entry in core.get_messages() if entry["type"] in ("ERROR", "FATAL")]
        return "; ".join(dict.fromkeys(message.strip() for message in messages[:3]))

    if core.load_glm([str(path)]).value:
        raise RuntimeError(f"refused the model: {errors()}")
    core.set_time_step(1)
    if core.step()[0].value:
        if "converge" in errors().lower():
            return None
        raise RuntimeError(f"stopped: {errors()}")
    values = []
    for name, quantity in probes:
        code, text = core.get_property(name, quantity)
        if code.value:
            raise LookupError(f"{name}.{quantity} is missing from the solved model")
        values.append(complex("nan" if "n" in (number := text.split()[0]) else number.replace("i", "j")))
    return values
