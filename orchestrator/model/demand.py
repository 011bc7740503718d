"""The power that shunt elements draw at a given voltage."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from orchestrator.model.elements import Capacitor, Der, Leg, Load, Node, Shunt

# Under this every load is an impedance, as in OpenDSS.
COLLAPSE_PU = 0.5

Shares = tuple[float, float, float]  # of constant impedance, current and power
_IMPEDANCE: Shares = (1.0, 0.0, 0.0)
_CURRENT: Shares = (0.0, 1.0, 0.0)
_POWER: Shares = (0.0, 0.0, 1.0)
_SHARES = {
    "power": (_POWER, _POWER),
    "current": (_CURRENT, _CURRENT),
    "impedance": (_IMPEDANCE, _IMPEDANCE),
    "quadratic": (_POWER, _IMPEDANCE),
}


class Zip(NamedTuple):
    """A demand as constant impedance, current and power, each in kVA at rated voltage."""

    impedance: complex
    current: complex
    power: complex

    def at(self, v_pu: float) -> complex:
        return (self.impedance * v_pu + self.current) * v_pu + self.power


def leg_zip(shunt: Load | Capacitor | Der, v_pu: float | None = None) -> Zip:
    """What one leg draws near a voltage, exactly at it. With no voltage, a load's own model, whatever its limits."""
    legs = len(shunt.legs)
    if isinstance(shunt, Capacitor):
        return Zip(-1j * shunt.kvar * shunt.closed / legs, 0, 0)
    if isinstance(shunt, Der):
        return Zip(0, 0, -complex(shunt.kw, shunt.kvar) / legs)
    kw_shares, kvar_shares = _load_shares(shunt, v_pu)
    return Zip(*(complex(shunt.kw * p, shunt.kvar * q) / legs for p, q in zip(kw_shares, kvar_shares, strict=True)))


def leg_voltage(voltages_v: Mapping[Node, complex], bus: str, leg: Leg) -> complex:
    return voltages_v[bus, leg[0]] - (voltages_v[bus, leg[1]] if leg[1] else 0)


def leg_voltages_pu(shunt: Shunt, voltages_v: Mapping[Node, complex]) -> list[float]:
    return [abs(leg_voltage(voltages_v, shunt.bus, leg)) / (shunt.leg_kv * 1000) for leg in shunt.legs]


def demand_kva(shunt: Load | Capacitor | Der, voltages_v: Mapping[Node, complex]) -> complex:
    return sum(leg_zip(shunt, v_pu).at(v_pu) for v_pu in leg_voltages_pu(shunt, voltages_v))


def _load_shares(load: Load, v_pu: float | None) -> tuple[Shares, Shares]:
    if v_pu is not None and v_pu <= COLLAPSE_PU:
        return _IMPEDANCE, _IMPEDANCE
    if v_pu is None or load.v_min_pu < v_pu <= load.v_max_pu:
        return _own_shares(load, v_pu or 1.0)
    # As in OpenDSS, exponential and quadratic loads leave their range as constant-power loads would.
    shares = (_POWER, _POWER) if load.model in ("exponential", "quadratic") else _own_shares(load, v_pu)
    return _out_of_range(load, shares[0], v_pu), _out_of_range(load, shares[1], v_pu)


def _own_shares(load: Load, v_pu: float) -> tuple[Shares, Shares]:
    terms = load.coefficients
    if load.model == "zip":
        return (terms[0], terms[1], terms[2]), (terms[3], terms[4], terms[5])
    if load.model == "exponential":
        return _taylor(terms[0], v_pu), _taylor(terms[1], v_pu)
    return _SHARES[load.model]


def _taylor(exponent: float, v_pu: float) -> Shares:
    """The quadratic that has the value, slope and curvature of `v ** exponent` at `v_pu`."""
    return (
        exponent * (exponent - 1) / 2 * v_pu ** (exponent - 2),
        exponent * (2 - exponent) * v_pu ** (exponent - 1),
        (exponent - 1) * (exponent - 2) / 2 * v_pu**exponent,
    )


def _out_of_range(load: Load, shares: Shares, v_pu: float) -> Shares:
    """Above its range a load is an impedance. Below, its current falls linearly to the rated impedance's."""
    impedance, current, power = shares
    if v_pu > load.v_max_pu:
        return (impedance + current / load.v_max_pu + power / load.v_max_pu**2, 0.0, 0.0)
    collapse_current = (current + power) * COLLAPSE_PU
    slope = (current + power / load.v_min_pu - collapse_current) / (load.v_min_pu - COLLAPSE_PU)
    return (impedance + slope, collapse_current - slope * COLLAPSE_PU, 0.0)
