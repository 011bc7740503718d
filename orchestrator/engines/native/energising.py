"""What is live in each lane, and what the graph rules out.

This is `topology.circuit.energise` for several states at once. The queue holds a node with the lanes that reached it
together, so each lane sees exactly the breadth-first order that it would see alone.
"""

from __future__ import annotations

from orchestrator.engines.native import layout
from orchestrator.engines.native.jit import compiled, inlined
from orchestrator.engines.native.lanes import LANES
from orchestrator.engines.native.layout import NONE, Array, Network, Settings, States, Topology
from orchestrator.engines.native.sites import choose_formers, dead_load_failures, source_lanes


@compiled
def position(net: Network, states: States, top: Topology, first: int, count: int) -> None:
    """Put the rows from `first` on into the lanes."""
    used = (1 << count) - 1
    for element in range(len(top.out)):
        top.out[element] = top.damaged[element] = 0
    for lane in range(count):
        for entry in range(states.out_first[first + lane], states.out_first[first + lane + 1]):
            element = states.out_elements[entry]
            top.out[element] |= 1 << lane
            if states.out_damaged[entry]:
                top.damaged[element] |= 1 << lane
            if states.out_damaged[entry] and element < net.bus_count:
                site = net.elements[element].site
                for member in range(net.site_first[site], net.site_first[site + 1]):
                    top.out[net.site_members[member]] |= 1 << lane
                    top.damaged[net.site_members[member]] |= 1 << lane
    for element in range(len(top.out)):
        top.closed[element] = used & ~top.out[element]
    for switch in range(len(net.switches)):
        top.closed[net.switches[switch]] &= _lanes_of(states.closed, first, count, switch)
    for der in range(len(net.ders)):
        top.forming[der] = top.closed[net.ders[der]] & _lanes_of(states.formers, first, count, der)


@compiled
def energise(net: Network, states: States, settings: Settings, top: Topology, first: int, count: int) -> int:
    """Follow the phases and flag each lane. Returns the lanes that have a source."""
    loops, arrival_count = _trace(net, top)
    if settings.choose_formers and choose_formers(net, states, top, first, count):
        loops, arrival_count = _trace(net, top)
    _find_floating(net, top, arrival_count)
    dead, sourced = 0, 0
    for load in net.load_nodes:
        dead |= top.closed[load.element] & ~top.live[load.node] if load.draws else 0
    for source in net.sources:
        sourced |= source_lanes(top, net.parts[source])
    for lane in range(count):
        top.failures[lane] = layout.NOT_RADIAL if settings.radial and loops >> lane & 1 else 0
        if dead >> lane & 1:
            top.failures[lane] |= dead_load_failures(net, states, top, first + lane, lane, settings.flag_unfed)
    for number in range(len(net.legs)):
        leg = net.legs[number]
        top.drawing[number] = top.closed[net.leg_details[number].element] & top.live[leg.start] & top.live[leg.end]
        if leg.demand >= net.load_count:
            top.drawing[number] &= ~top.forming[leg.demand - net.load_count]
    return sourced


@inlined
def _lanes_of(table: Array, first: int, count: int, column: int) -> int:
    lanes = 0
    for lane in range(count):
        lanes |= int(table[first + lane, column]) << lane
    return lanes


@compiled
def _trace(net: Network, top: Topology) -> tuple[int, int]:
    """Returns the lanes that have a loop, and the number of arrivals."""
    live, crossed, arrivals = top.live, top.crossed, top.arrivals
    for node in range(len(live)):
        live[node], top.last_arrival[node] = 0, NONE
    live[-1] = (1 << LANES) - 1  # the ground
    for coupling in range(len(crossed)):
        crossed[coupling] = 0
    for regulator in range(len(top.back_fed)):
        top.back_fed[regulator] = 0
    queued, taken, loops = 0, 0, 0
    for source in net.sources:
        part = net.parts[source]
        for terminal in range(part.first, part.stop):
            node = net.terminals[terminal].node
            lanes = source_lanes(top, part) & ~live[node]
            if lanes:
                live[node] |= lanes
                arrival = arrivals[queued]
                arrival.node, arrival.before, arrival.lanes = node, node, lanes
                queued += 1
    while taken < queued:
        node, here = arrivals[taken].node, arrivals[taken].lanes
        taken += 1
        for index in range(net.nodes[node].first, net.nodes[node].stop):
            way = net.ways[index]
            crossing = here & top.closed[way.element] & ~crossed[way.coupling] & live[way.second] & live[way.third]
            if not crossing:
                continue
            crossed[way.coupling] |= crossing
            for end in range(way.first, way.stop):
                far = net.far_ends[end]
                if crossing & live[far.node]:
                    loops |= crossing & live[far.node] & ~_same_bank(net, top, node, way, far.node)
                lanes = crossing & ~live[far.node]
                if lanes:
                    live[far.node] |= lanes
                    arrival = arrivals[queued]
                    arrival.node, arrival.before, arrival.lanes = far.node, node, lanes
                    arrival.element, arrival.far_end, arrival.earlier = way.element, end, top.last_arrival[far.node]
                    top.last_arrival[far.node] = queued
                    queued += 1
                    if far.back_feeds != NONE:
                        top.back_fed[far.back_feeds] |= lanes
    return loops, queued


@compiled
def _same_bank(net: Network, top: Topology, near: int, way: Array, far: int) -> int:
    """The lanes in which `far` is live from another unit of the same bank, which makes no loop."""
    bus, kind = net.nodes[near].bus, net.elements[way.element].kind
    lanes = (1 << LANES) - 1 if net.nodes[far].bus == bus else 0
    index = top.last_arrival[far]
    while index != NONE:
        arrival = top.arrivals[index]
        if net.nodes[arrival.before].bus == bus:
            earlier = net.elements[arrival.element]
            within = _touches(net, earlier, near) and _touches(net, earlier, way.second)
            within = within and _touches(net, earlier, way.third)
            for end in range(way.first, way.stop):
                within = within and _touches(net, earlier, net.far_ends[end].node)
            parallel = earlier.kind == kind and (kind == layout.LINE or within)
            lanes = lanes & ~int(arrival.lanes) if parallel else lanes | int(arrival.lanes)
        index = arrival.earlier
    return lanes


@inlined
def _touches(net: Network, element: Array, node: int) -> bool:
    for terminal in range(net.parts[element.first].first, net.parts[element.stop - 1].stop):
        if net.terminals[terminal].node == node:
            return True
    return False


@compiled
def _find_floating(net: Network, top: Topology, arrival_count: int) -> None:
    """Buses fed through a delta or floating winding, each with the bus whose centre is its neutral."""
    for bus in range(net.bus_count):
        top.floating[bus] = 0
    any_floats = False
    for index in range(arrival_count):
        arrival = top.arrivals[index]
        if arrival.before == arrival.node:  # a source
            continue
        grounding = net.far_ends[arrival.far_end].grounding
        any_floats |= grounding == layout.FLOATS
        if not any_floats or grounding == layout.GROUNDS:
            continue
        bus, before = net.nodes[arrival.node].bus, net.nodes[arrival.before].bus
        lanes = arrival.lanes & ~top.floating[bus]
        if grounding == layout.FOLLOWS:
            lanes &= top.floating[before]
        if lanes:
            inherits = top.floating[before] & ~all_three_live(net, top, bus)
            for lane in range(LANES):
                if lanes >> lane & 1:
                    top.anchor[bus, lane] = top.anchor[before, lane] if inherits >> lane & 1 else bus
            top.floating[bus] |= lanes


@inlined
def all_three_live(net: Network, top: Topology, bus: int) -> int:
    first = net.elements[bus].first
    if net.elements[bus].stop - first != 3:
        return 0
    return int(top.live[first] & top.live[first + 1] & top.live[first + 2])
