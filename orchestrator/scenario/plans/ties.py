"""`plan.ties`."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from orchestrator.scenario.plans.search import Search
from orchestrator.scenario.sections import (
    Construction,
    Name,
    NotNegative,
    Positive,
    Probability,
    Samples,
    Section,
    Tie,
)


class Satisfaction(Section):
    """How near its best each objective should be: 1 is the best in the Pareto set, and 0 the worst."""

    nrc: Probability = 1.0
    nrs: Probability = 1.0
    nra: Probability = 1.0
    nrl: Probability = 1.0


class TiesSpec(Section):
    damage: list[Name] = []
    """What fails: buses, lines, transformers or regulators. Without it, ties are valued over all faults and storms."""
    candidates: list[Tie] = []
    """Without these, pairs of primary buses whose voltage, phases and phase shift match."""
    from_buses: list[Name] = []
    """The buses to consider for one end, which with `damage` is the live one; all primary buses unless given."""
    to_buses: list[Name] = []
    """The same for the other end."""
    max_length_km: Positive | None = None
    """In a straight line by the buses' coordinates, or else along the lines that stand."""
    construction: Construction = Construction()
    """Of generated ties; the heaviest conductor that is common on like lines unless given."""
    count: Annotated[int, Field(ge=1, le=10)] = 1
    """The most ties in a plan."""
    use_existing_ties: bool = True
    """Whether a new tie counts only for what the feeder's own ties and islands leave dark.

    This and the keys below need `damage`.
    """
    min_nra_kw: NotNegative | None = None
    """The least load that a recommended plan restores; half of what the best plan restores unless given."""
    min_nrc: NotNegative = 0.0
    """The least NRC of a recommended plan."""
    accept_shedding: bool = True
    """Whether a plan is feasible if it holds only after some load is shed."""
    load_deviation: Probability = 0.1
    """Each load's standard deviation, as a share of its mean."""
    method: Literal["two_point", "monte_carlo"] | None = None
    """Unless given, `two_point` where that keeps every load above zero."""
    samples: Samples | None = None
    """Of Monte Carlo: 1,000 unless given, and fewer on a large feeder."""
    satisfaction: Satisfaction = Satisfaction()
    norm: Annotated[float, Field(ge=1, le=100)] = 2.0
    search: Search = Search(population=40, generations=25)


DAMAGE_KEYS = frozenset(TiesSpec.model_fields) - {
    "damage",
    "candidates",
    "from_buses",
    "to_buses",
    "max_length_km",
    "construction",
    "count",
}
