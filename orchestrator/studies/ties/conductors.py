"""What a utility would string a tie with: the heaviest of the conductors that it commonly uses there."""

from __future__ import annotations

import statistics
from collections import defaultdict
from functools import cache
from typing import Any

from orchestrator.model.elements import Line, LineCode
from orchestrator.model.errors import InputError, listing
from orchestrator.model.feeder import Feeder
from orchestrator.studies.ties.routes import mask_of, phases_of
from orchestrator.topology.assets import asset_classes

_COMMON_SHARE = 0.1  # of the length of the like lines
LIKE_VOLTAGE = 0.01


class Conductors:
    def __init__(self, feeder: Feeder) -> None:
        classes = asset_classes(feeder)
        lines = [line for line in feeder.lines if line.code and not line.part_of]
        self._feeder = feeder
        self._primary, self._any = [line for line in lines if classes[line.key] == "primary"], lines
        self.keys = cache(self._keys)

    def _keys(self, kv_ln: float, phases: int, underground: bool) -> dict[str, Any]:
        """Of a tie. Overhead line is used unless cable is asked for, or is all that there is."""
        like = self._like(self._primary, kv_ln, phases) or self._like(self._any, kv_ln, phases)
        if not like:
            raise InputError(
                f"no line at {kv_ln:.3g} kV to neutral has phase {listing(phases_of(phases))}, so there is no "
                "conductor to copy; give construction a code"
            )
        like = [line for line in like if line.code and line.code.underground == underground] or like
        fewest = min(len(line.phases) for line in like)
        lines_of: dict[LineCode, list[Line]] = defaultdict(list)
        for line in like:
            if line.code and len(line.phases) == fewest:
                lines_of[line.code].append(line)
        used_km = {code: sum(line.length_km for line in own) for code, own in lines_of.items()}
        least_km = min(_COMMON_SHARE * sum(used_km.values()), max(used_km.values()))
        code = min((code for code, km in used_km.items() if km >= least_km), key=lambda code: code.r_ohm_per_km[0][0])
        ratings_a = [line.rating_a for line in lines_of[code] if line.rating_a]
        rating_a = statistics.median_low(ratings_a) if ratings_a else None
        return {"code": code.name, "rating_a": None if rating_a == code.rating_a else rating_a}

    def _like(self, lines: list[Line], kv_ln: float, phases: int) -> list[Line]:
        return [
            line
            for line in lines
            if mask_of(line.phases) & phases == phases
            and abs(self._feeder.bus[line.from_bus].kv_ln / kv_ln - 1) < LIKE_VOLTAGE
        ]
