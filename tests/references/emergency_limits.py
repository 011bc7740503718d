"""The limits that an end state is held to, given what the normal state and the baseline already breach."""

from dataclasses import dataclass

import numpy as np

V_MIN_PU, LOW_VOLTAGE_V_MIN_PU, V_MAX_PU = 0.95, 0.917, 1.058
MARGIN_PU, MARGIN_OF_RATING = 0.02, 0.05

# Two solvers can stop two taps apart with both in band, which moves currents about as much.
REGULATED_TOLERANCE_PU, REGULATED_TOLERANCE_OF_RATING = 0.0125, 0.02
TOLERANCE_PU, TOLERANCE_OF_RATING = 0.001, 0.005


@dataclass(frozen=True)
class Finding:
    code: str
    detail: str

    def __str__(self):
        return f"{self.code}: {self.detail}"


def _ceiling(limit, before, margin, slack):
    """A breach may grow by the margin. What is no worse than before always passes."""
    ceiling = np.where(before > limit - slack, np.maximum(limit, before + margin), limit) + slack
    return np.fmax(ceiling, before + abs(slack) / 10)


class Limits:
    """The plan gets the benefit of the tolerance both ways.

    Its own end state is judged `lenient`, and a shorter order that would show a step needless is not.
    """

    def __init__(self, circuit, normal, baseline, baseline_supply, lenient):
        self.circuit, self.wiring = circuit, circuit.wiring
        sign = 1 if lenient else -1
        slack_pu = sign * (REGULATED_TOLERANCE_PU if circuit.regulators else TOLERANCE_PU)
        self.slack = sign * (REGULATED_TOLERANCE_OF_RATING if circuit.regulators else TOLERANCE_OF_RATING)
        before_pu = [
            np.where(supply.live, flow.v_pu, np.nan)
            for flow, supply in ((normal, self.wiring.normal_supply), (baseline, baseline_supply))
        ]
        v_min_pu = np.where(circuit.node_kv_ln * 3**0.5 <= 0.601, LOW_VOLTAGE_V_MIN_PU, V_MIN_PU)
        self.floor_pu = -_ceiling(-v_min_pu, -np.fmin(*before_pu), MARGIN_PU, slack_pu)
        self.ceiling_pu = _ceiling(V_MAX_PU, np.fmax(*before_pu), MARGIN_PU, slack_pu)
        # An overload that the damage causes may be cured, so steps that cure it are not needless.
        before_a = np.maximum(normal.current_a, baseline.current_a) if lenient else normal.current_a
        branches = circuit.branches.values()
        ratings_a = {
            "overload": [max(each.emergency_a, each.normal_a if lenient else each.nameplate_a) for each in branches],
            "fuse_overload": [each.fuse_a or 0 for each in branches],
        }
        self.ceilings_a = {}
        for code, rating_a in ratings_a.items():
            rating_a = np.array(
                [a if a and not each.service else np.nan for a, each in zip(rating_a, branches, strict=True)]
            )
            ceiling_a = rating_a * _ceiling(1.0, before_a / rating_a, MARGIN_OF_RATING, self.slack)
            self.ceilings_a[code] = ceiling_a

    def breaches(self, flow, supply):
        if flow is None:
            return [Finding("not_converged", "OpenDSS finds no solution")]
        v_pu = np.where(supply.live, flow.v_pu, np.nan)
        return [
            *_worst("undervoltage", self.wiring.nodes, v_pu, self.floor_pu, "pu", sign=-1),
            *_worst("overvoltage", self.wiring.nodes, v_pu, self.ceiling_pu, "pu"),
            *self.overloads(flow),
            *(finding for key, kva in flow.former_kva.items() for finding in self._former(key, kva, supply)),
        ]

    def overloads(self, flow):
        names = list(self.circuit.branches)
        return [each for code, top in self.ceilings_a.items() for each in _worst(code, names, flow.current_a, top, "A")]

    def _former(self, key, phase_kva, supply):
        wiring, der, total = self.wiring, self.circuit.ders[key], phase_kva.sum()
        island = np.isin(supply.part, supply.part[wiring.index(der.nodes)])
        load_kw = wiring.load_kw[supply.served & island[wiring.load_nodes[:, 0]]].sum()
        available_kw = sum(each.available_kw for each in wiring.ders.values() if island[wiring.index(each.nodes)].all())
        stores = der.element.startswith("storage.")
        for what, value, rating in (
            ("kW", total.real, der.available_kw),
            ("kVA", abs(total), der.rated_kva),
            ("kVA on one phase", abs(phase_kva).max(), der.phase_kva or der.rated_kva / len(der.nodes)),
            ("kW absorbed", -total.real, der.rated_kw if stores else 0.0),
            ("kW of rated load", load_kw, available_kw),
        ):
            if value > rating + self.slack * (rating or der.rated_kw):
                yield Finding("former_overload", f"{key} has {value:.1f} {what}, against {rating:.1f}")


def _worst(code, names, values, limits, unit, sign=1):
    excess = np.nan_to_num(sign * (values / limits - 1), nan=-1.0)
    at = int(excess.argmax())
    if excess[at] > 0:
        count = (excess > 0).sum()
        yield Finding(code, f"{names[at]} at {values[at]:.4g} {unit}, against {limits[at]:.4g} (worst of {count})")
