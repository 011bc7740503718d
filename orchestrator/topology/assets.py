"""The class of each branch: station, subtransmission, primary or service."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping

from orchestrator.model.elements import SPLIT, SQRT3, AssetClass, Branch, Bus, Line, Transformer
from orchestrator.model.feeder import Feeder
from orchestrator.topology.derived import per_feeder

_SERVICE_KV, _SUBTRANSMISSION_KV = 1.0, 38.0
_SHORTEST_SPAN_KM = (
    0.002  # models give a switch or a busbar a nominal length, such as 1 m or 5 ft, as it cannot be zero
)

_Joined = Mapping[str, list[Branch]]  # by bus


def nominal_kv(bus: Bus) -> float:
    """As voltage levels are named: between phases, but to neutral for a low-voltage bus that has only one."""
    if bus.phases[0] in SPLIT:
        return round(2 * bus.kv_ln, 6)
    return round(bus.kv_ln * (1 if len(bus.phases) == 1 and bus.kv_ln <= _SERVICE_KV else SQRT3), 6)


@per_feeder
def asset_classes(feeder: Feeder) -> Mapping[str, AssetClass]:
    """By key: the class that is stated, or else the one that a branch's voltage and place give it."""
    kv = {bus.name: nominal_kv(bus) for bus in feeder.buses}
    joined: dict[str, list[Branch]] = defaultdict(list)
    for branch in feeder.branches:
        for bus in branch.buses:
            joined[bus].append(branch)
    regulated = {frozenset(unit.buses) for unit in feeder.regulators}
    spans: dict[str, AssetClass] = {
        line.name: line.asset_class or _class_at(kv[line.from_bus])
        for line in feeder.lines
        # A line beside a regulator is the jumper that carries an open delta's common phase.
        if is_span(line, kv[line.from_bus]) and frozenset(line.buses) not in regulated
    }
    low_voltage_only = not any(
        spans.get(line.name) == "primary" and kv[line.from_bus] > _SERVICE_KV for line in feeder.lines
    )
    station = _station_buses(feeder, joined, spans)
    mains: set[str] = set()  # the low-voltage buses at which branches are not services
    drops: set[str] = set()
    if low_voltage_only:
        mains = _reached(station, joined, lambda branch, _: not isinstance(branch, Transformer))
        drops = _service_drops(feeder, joined)

    def inferred(branch: Branch) -> AssetClass:
        buses = branch.buses
        level = _class_at(min(kv[bus] for bus in buses))
        if level == "service" and (not mains.issuperset(buses) or branch.key in drops):
            return "service"
        if isinstance(branch, Line) and branch.name in spans:
            return "primary" if level == "service" else level
        if station.issuperset(buses) or (isinstance(branch, Line) and branch.switch):
            return "station"
        return "primary"

    classes = {branch.key: branch.asset_class or inferred(branch) for branch in feeder.branches}
    for piece in feeder.branches:
        if piece.part_of in classes and not piece.asset_class:
            classes[piece.key] = classes[piece.part_of]
    return classes


def is_span(line: Line, kv: float) -> bool:
    """Surveyed low-voltage mains come in pieces of any length."""
    return bool(line.code) and (line.length_km > _SHORTEST_SPAN_KM or (kv <= _SERVICE_KV and not line.switch))


def _class_at(kv: float) -> AssetClass:
    return "service" if kv <= _SERVICE_KV else "primary" if kv <= _SUBTRANSMISSION_KV else "subtransmission"


def _reached(starts: Iterable[str], joined: _Joined, crosses: Callable[[Branch, str], bool]) -> set[str]:
    """`crosses` is given a branch and the bus beyond it."""
    found = set(starts)
    waiting = list(found)
    while waiting:
        for branch in joined.get(waiting.pop(), ()):
            for bus in branch.buses:
                if bus not in found and crosses(branch, bus):
                    found.add(bus)
                    waiting.append(bus)
    return found


def _station_buses(feeder: Feeder, joined: _Joined, spans: Mapping[str, AssetClass]) -> set[str]:
    """Those that a source reaches without a distribution line. Spare plant behind an open switch is among them."""
    sources = [source.bus for source in feeder.sources]
    live = _reached(sources, joined, lambda branch, _: not isinstance(branch, Line) or branch.closed)

    def crosses(branch: Branch, bus: str) -> bool:
        if not isinstance(branch, Line):
            return True
        return spans.get(branch.name) not in ("primary", "service") and (branch.closed or bus not in live)

    return _reached(sources, joined, crosses)


def _service_drops(feeder: Feeder, joined: _Joined) -> set[str]:
    """The keys of the lines that lead from a main to one single-phase customer and to nothing else."""
    customers: dict[str, int] = defaultdict(int)
    for load in feeder.loads:
        customers[load.bus] += load.customers
    if sum(customers.values()) < 2:
        return set()
    kept = {source.bus for source in feeder.sources} | {each.bus for each in feeder.shunts if len(each.phases) == 3}
    left = {bus: len(branches) for bus, branches in joined.items()}
    ends = [bus for bus, count in left.items() if count == 1]
    passed: set[str] = set()
    drops = set()
    while ends:
        bus = ends.pop()
        line = next((branch for branch in joined[bus] if branch.key not in passed), None)
        if bus in kept or customers[bus] > 1 or not isinstance(line, Line) or line.switch:
            continue
        passed.add(line.key)
        if customers[bus]:
            drops.add(line.key)
        before = line.from_bus if bus == line.to_bus else line.to_bus
        customers[before] += customers[bus]
        left[before] -= 1
        if left[before] == 1:
            ends.append(before)
    return drops
