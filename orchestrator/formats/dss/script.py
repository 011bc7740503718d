"""A user's OpenDSS script as the engine is given it, and what only the script's text can tell."""

from __future__ import annotations

from dataclasses import dataclass, field

from orchestrator.formats.dss.stated import Stated
from orchestrator.formats.dss.syntax import engine_spelling
from orchestrator.formats.notes import Notes
from orchestrator.model.errors import Fault

Place = tuple[str, int]


@dataclass
class Script:
    file: str
    statements: list[str] = field(default_factory=list)
    places: list[Place] = field(default_factory=list)  # of each statement
    origins: dict[str, Place] = field(default_factory=dict)  # by the engine's `class.name`
    spellings: dict[str, str] = field(default_factory=dict)  # the engine's `class.name` or `bus.name`: the user's name
    data_files: dict[str, bytes] = field(default_factory=dict)  # by the name that the statements give each copy
    data_names: dict[str, str] = field(default_factory=dict)  # the user's name for each copy
    coordinates: dict[str, tuple[float, float]] = field(default_factory=dict)
    peak_kw: dict[str, float] = field(default_factory=dict)  # the most that the script ever asks of each generator
    normally_closed: dict[str, bool] = field(default_factory=dict)  # by control, where the script says
    studied_faults: list[str] = field(default_factory=list)  # those that are defined after a solve
    notes: Notes = field(default_factory=Notes)
    ours: bool = False  # written by our templates
    remarks: dict[str, str] = field(default_factory=dict)  # ours, by `class.name`: what OpenDSS has no property for
    stated: Stated = field(init=False)

    def __post_init__(self) -> None:
        self.stated = Stated(self.notes)

    def add(self, statement: str, place: Place) -> None:
        self.statements.append(engine_spelling(statement))
        self.places.append(place)

    def leave_out(self, word: str) -> None:
        self.notes.add("left out, as they only produce output", word)

    def spelled(self, key: str) -> str:
        return self.spellings.get(key) or key.partition(".")[2]

    def titled(self, key: str) -> str:
        return f"{key.partition('.')[0]} {self.spelled(key)}"

    def fault(self, key: str, problem: str) -> Fault:
        return Fault(f"{self.titled(key)} {problem}", *self.origins.get(key, (self.file, None)))
