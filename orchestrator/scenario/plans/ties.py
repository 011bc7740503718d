"""`plan.ties`."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from orchestrator.scenario.plans.search import Search
from orchestrator.scenario.sections import (
    Construction,
    Name,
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
    damage: Annotated[list[Name], Field(min_length=1)]
    """What fails: buses, lines, transformers or regulators."""
    candidates: list[Tie] = []
    """Without these, every pair of a live and a cut-off bus whose voltage and phases match."""
    from_buses: list[Name] = []
    """The live buses to consider; all unless given."""
    to_buses: list[Name] = []
    """The cut-off buses to consider; all unless given."""
    max_length_km: Positive | None = None
    """In a straight line, by the buses' coordinates."""
    construction: Construction = Construction()
    """Of generated ties; that of the line that feeds the live bus unless given."""
    count: Annotated[int, Field(ge=1, le=10)] = 1
    """The most ties in a plan."""
    accept_shedding: bool = True
    """Whether a plan is feasible if it holds only after some load is shed."""
    load_deviation: Probability = 0.1
    """Each load's standard deviation, as a share of its mean."""
    method: Literal["two_point", "monte_carlo"] = "two_point"
    samples: Samples = 1000
    satisfaction: Satisfaction = Satisfaction()
    norm: Annotated[float, Field(ge=1, le=100)] = 2.0
    search: Search = Search(population=40, generations=25)
