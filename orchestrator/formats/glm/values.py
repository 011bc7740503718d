"""An object of a user's GridLAB-D model: what the model states, and what GridLAB-D makes of that."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from orchestrator.model.errors import Fault, InputError

Place = tuple[str, int]
_LARGEST = 1e15


class Setting(NamedTuple):
    """One `name value;` of a block."""

    name: str
    written: str  # with any quotes
    place: Place

    @property
    def value(self) -> str:
        return self.written.strip("\"'")


@dataclass(eq=False)
class GlmObject:
    glm_class: str
    number: str  # after the colon in `object node:12`
    index: int
    place: Place
    settings: list[Setting] = field(default_factory=list)  # in order, since some properties are parts of others
    properties: dict[str, str] = field(default_factory=dict)  # the last value of each setting
    solved: dict[str, str] = field(default_factory=dict)  # as GridLAB-D prints them, in each property's own unit
    remark: str = ""  # ours: what GridLAB-D has no property for

    @property
    def handle(self) -> str:
        """A reference to it that no name can be."""
        return f"{{{self.index}}}"

    @property
    def name(self) -> str:
        return self.properties.get("name") or f"{self.glm_class}_{self.number or f'at_{self.index}'}"

    def __contains__(self, name: str) -> bool:
        """Whether the model states this property."""
        return name in self.properties

    def state(self, setting: Setting) -> None:
        self.settings.append(setting)
        self.properties[setting.name] = setting.value

    def restate(self, settings: list[Setting]) -> None:
        self.settings, self.properties = settings, {each.name: each.value for each in settings}

    def error(self, problem: str, place: Place | None = None) -> InputError:
        return InputError(Fault(f"{self.glm_class} {self.name} {problem}", *(place or self.place)))

    def word(self, name: str) -> str:
        return self.solved.get(name, "")

    def phasor(self, name: str) -> complex:
        """Zero if its class has no such property."""
        value = number(self.solved.get(name, "0"))
        if not abs(value.real) + abs(value.imag) < _LARGEST:
            raise self.error(f"has a {name} that is not a finite number in GridLAB-D")
        return value

    def real(self, name: str) -> float:
        return self.phasor(name).real

    def positive(self, name: str) -> float:
        if not (value := self.real(name)) > 1 / _LARGEST:
            raise self.error(f"needs a {name} above zero")
        return value


def number(printed: str) -> complex:
    """A number as GridLAB-D prints it, which may be followed by its unit; NaN if it is anything else."""
    try:
        return complex(printed.partition(" ")[0].replace("i", "j"))
    except ValueError:
        return complex("nan")
