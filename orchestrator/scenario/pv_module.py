"""What PV gives in given weather: equation 13 of doi:10.22109/jemt.2020.214207.1221."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from orchestrator.scenario.sections import Section

RATED_W_M2, RATED_CELL_C = 1000.0, 25.0  # standard test conditions
_NOCT_W_M2, _NOCT_AIR_C = 800.0, 20.0


class PvModule(Section):
    """For profiles that give irradiance instead of pv."""

    power_pct_per_c: Annotated[float, Field(ge=-1, le=0)] = -0.4
    """The temperature coefficient of power, as on the data sheet."""
    noct_c: Annotated[float, Field(ge=_NOCT_AIR_C, le=80)] = 45.0
    """The cells' temperature at 800 W/m2 in air at 20 C. With 20 they are as warm as the air."""
    losses_pct: Annotated[float, Field(ge=0, lt=100)] = 0.0
    """In soiling, wiring and the inverter."""

    def cell_c(self, irradiance_w_m2: float, air_c: float) -> float:
        return air_c + (self.noct_c - _NOCT_AIR_C) * irradiance_w_m2 / _NOCT_W_M2

    def output_pu(self, irradiance_w_m2: float, cell_c: float) -> float:
        """Of the rating, at which the inverter clips."""
        heat = 1 + self.power_pct_per_c / 100 * (cell_c - RATED_CELL_C)
        return min(irradiance_w_m2 / RATED_W_M2 * heat * (1 - self.losses_pct / 100), 1.0)
