"""What `topology.graph.SiteGraph` decides, one lane at a time: who forms each island, and why a load is dead."""

from __future__ import annotations

from orchestrator.engines.native import layout
from orchestrator.engines.native.jit import compiled, inlined
from orchestrator.engines.native.layout import NONE, Array, Network, States, Topology


@inlined
def source_lanes(top: Topology, part: Array) -> int:
    """The lanes in which a part is switched in; for a DER's source, those in which it forms an island."""
    return int(top.forming[part.unit] if part.kind == layout.FORMER else top.closed[part.element])


@compiled
def choose_formers(net: Network, states: States, top: Topology, first: int, count: int) -> bool:
    """Give each part without a grid source its best DER. Returns whether any lane has one."""
    stranded, chosen = 0, False
    for der in net.forming_order:
        part = net.parts[net.elements[net.ders[der]].first]
        stranded |= top.closed[part.element] & ~top.live[net.terminals[part.first].node]
    for lane in range(count):
        if stranded >> lane & 1:
            _join(net, states, top, top.out, first + lane, lane)
            _mark_supplied(net, top, lane)
            for der in net.forming_order:
                island = _part_of(net, top, net.ders[der])
                if top.closed[net.ders[der]] >> lane & 1 and not top.supplied[island]:
                    top.supplied[island], chosen = 1, True
                    top.forming[der] |= 1 << lane
    return chosen


@compiled
def dead_load_failures(net: Network, states: States, top: Topology, row: int, lane: int, flag_unfed: bool) -> int:
    """A dead load has lost a phase if its part has a source, and is unfed if switching could give it one."""
    _join(net, states, top, top.damaged, row, lane)
    _mark_supplied(net, top, lane)
    failures = 0
    for load in range(net.load_count):
        top.unfed[load] = 0
    for each in net.load_nodes:
        if each.draws and (top.closed[each.element] & ~top.live[each.node]) >> lane & 1:
            top.unfed[each.load] = flag_unfed and not top.supplied[_part_of(net, top, each.element)]
            failures |= layout.LOST_PHASE * top.supplied[_part_of(net, top, each.element)]
            failures |= layout.UNFED_LOAD * top.unfed[each.load]
    any_damage = False
    for entry in range(states.out_first[row], states.out_first[row + 1]):
        any_damage |= states.out_damaged[entry]
    if not any_damage or not failures & layout.UNFED_LOAD:
        return failures
    _join(net, states, top, top.damaged, NONE, lane)
    for source in net.sources:
        part = net.parts[source]
        if part.kind == layout.SOURCE and not top.damaged[part.element] >> lane & 1:
            top.supplied[_part_of(net, top, part.element)] = 1
    for der in net.forming_order:
        if not top.damaged[net.ders[der]] >> lane & 1:
            top.supplied[_part_of(net, top, net.ders[der])] = 1
    for each in net.load_nodes:
        if top.unfed[each.load] and top.supplied[_part_of(net, top, each.element)]:
            return failures
    return failures & ~layout.UNFED_LOAD


@compiled
def _join(net: Network, states: States, top: Topology, lost: Array, row: int, lane: int) -> None:
    """Find the parts that the surviving branches join, with the switches of a row, or with `NONE` all closed."""
    for bus in range(net.bus_count):
        top.leader[bus], top.supplied[bus], top.attached[bus] = bus, 0, net.elements[bus].site == bus
    for link in net.links:
        if link.inner and not lost[link.element] >> lane & 1:
            top.attached[link.first_bus] = top.attached[link.second_bus] = top.attached[link.third_bus] = 1
    for link in net.links:
        if lost[link.element] >> lane & 1 or (
            row != NONE and link.switch != NONE and not states.closed[row, link.switch]
        ):
            continue
        if top.attached[link.first_bus] & top.attached[link.second_bus] & top.attached[link.third_bus]:
            leader = _part_of(net, top, link.first_bus)
            top.leader[_part_of(net, top, link.second_bus)] = leader
            top.leader[_part_of(net, top, link.third_bus)] = leader


@compiled
def _mark_supplied(net: Network, top: Topology, lane: int) -> None:
    for source in net.sources:
        if source_lanes(top, net.parts[source]) >> lane & 1:
            top.supplied[_part_of(net, top, net.parts[source].element)] = 1


@inlined
def _part_of(net: Network, top: Topology, element: int) -> int:
    leader, site = top.leader, net.elements[element].site
    while leader[site] != site:
        leader[site] = leader[leader[site]]
        site = leader[site]
    return int(site)
