"""What the genetic searches share."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from orchestrator.scenario.sections import (
    Count,
    Section,
)


class Search(Section):
    """The size of an NSGA-II run."""

    population: Annotated[int, Field(ge=8, le=10_000)] = 100
    generations: Count = 100
