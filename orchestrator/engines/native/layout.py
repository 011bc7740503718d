"""The arrays that compiled code works on.

Elements are numbered in the order of `Feeder.elements`, and nodes in that of `Feeder.nodes`, followed by floating
star points and last the ground. Fields named `first` and `stop` give a range of rows in another table.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

Array = Any
NONE = -1

LINE, TRANSFORMER, REGULATOR, CAPACITOR, SOURCE, FORMER, OTHER = range(7)  # kinds of element and part
GROUNDS, FOLLOWS, FLOATS = range(3)  # what a branch does for the ground reference of the bus that it feeds
UNCONTROLLED, BY_VOLTAGE, BY_CURRENT, BY_KVAR = range(4)
# Bits of an outcome's `failures`, in the order in which a verdict names them.
FLAGS = (
    "not_radial",
    "lost_phase",
    "unfed_load",
    "not_converged",
    "undervoltage",
    "overvoltage",
    "overload",
    "unbalance",
)
NOT_RADIAL, LOST_PHASE, UNFED_LOAD, NOT_CONVERGED, UNDERVOLTAGE, OVERVOLTAGE, OVERLOAD, UNBALANCE = (
    1 << bit for bit in range(len(FLAGS))
)
# An outcome's `excess` is 1 when a limit is passed by one of these.
EXCESS_PU, EXCESS_LOADING_PCT, EXCESS_UNBALANCE = 0.01, 10.0, 0.01


def _record(integers: str, reals: str = "", complexes: str = "") -> np.dtype[Any]:
    groups = ((complexes, "c16"), (reals, "f8"), (integers, "i4"))
    fields = np.dtype([(name, kind) for names, kind in groups for name in names.split()], align=True)
    return np.dtype((np.record, fields))


# `first` and `stop` are its parts, or for a bus its nodes. `site` is that of its first bus.
ELEMENT = _record("kind first stop site")
NODE = _record(
    "bus first stop judged", reals="per_v per_line_v"
)  # its ways; per unit for a volt to neutral, or between phases
# A primitive admittance. Terminals before `outer` are on buses. `unit` numbers its regulator, capacitor or DER.
# Its first variant is at `values`, beside the next part's, and the rest follow each other from `other_values`.
PART = _record("kind element unit first outer stop values other_values slots")
TERMINAL = _record("node", reals="pct_per_a", complexes="drive_a")
# From a node through a coupling, if the nodes `second` and `third` are live too, to some far ends.
WAY = _record("coupling element second third first stop")
FAR_END = _record("node grounding back_feeds")
LINK = _record("element switch inner first_bus second_bus third_bus")  # a branch; `inner` if it stays in one site
# One leg of a load or DER. Its admittance is `demand * (z + i / v + p / v**2)`, with v in per unit of its rating.
LEG = _record("start end demand exponential", reals="per_v2 low_pu2 high_pu2", complexes="z i p")
# What an iteration seldom reads is kept apart, to leave the cache to what it does.
# A load `drops` if it draws less just past its upper limit than at it.
LEG_DETAIL = _record("bus element drops", "kw kw_exponent kvar_exponent share", "under_z under_i over_z rated")
LOAD_NODE = _record("load element node draws")
TAP_CHANGER = _record(
    "element controlled start end needs part terminal tap lowest min_tap max_tap",
    "target_v band_v pt_ratio step_v delay_s",
    "compensator_ohm",
)
BANK = _record("element closed mode branch node", reals="on off override_min_v override_max_v delay_s")

# How a node was reached in some lanes; `earlier` is its arrival in other lanes.
ARRIVAL = _record("node lanes before element far_end earlier")
STAMP = _record("values lanes")
# `worst` numbers the place where a limit is passed furthest, counting through the arrays of `Limits` in order.
OUTCOME = _record(
    "failures solved iterations control_rounds worst",
    reals="excess v_min_pu v_max_pu losses_kw loading_max_pct served_kw",
)


class Network(NamedTuple):
    """A feeder, whatever its state."""

    elements: Array
    nodes: Array
    parts: Array
    terminals: Array
    siemens: Array  # every variant of every part, row by row
    ways: Array
    far_ends: Array
    links: Array
    legs: Array
    leg_details: Array
    load_nodes: Array
    regulators: Array
    capacitors: Array
    switches: Array  # element numbers, as are the next two
    ders: Array
    site_members: Array
    site_first: Array
    sources: Array  # part numbers: the grid's, then a former for each DER
    forming_order: Array  # DER numbers, best first
    bus_count: int
    load_count: int
    coupling_count: int


class Plan(NamedTuple):
    """Where the entries of a matrix and its factors are kept: the diagonal by node, then each column's.

    The numbers are unsigned, which spares the innermost loops the test for a negative index.
    """

    included: Array  # for each element, whether it has room
    order: Array  # nodes, as they are eliminated
    column_first: Array  # by position in the order
    rows: Array
    updates: Array  # the slot that each pair of a column's entries updates
    slots: Array  # for the lower triangle of each part


class Limits(NamedTuple):
    low_pu2: Array  # by node, and by the place in its bus of the phase measured against; its own for the neutral
    high_pu2: Array
    loading_pct2: Array  # by terminal
    unbalance2: Array  # by bus, as a ratio; empty if there is no limit


class Settings(NamedTuple):
    controls: bool = True
    radial: bool = False  # whether a loop is flagged
    flag_unfed: bool = True
    solve_flagged: bool = True  # whether to solve a state that the graph rules out
    choose_formers: bool = False
    lock_back_fed: bool = True
    tolerance_pu: float = 1e-9
    hasty: bool = False  # an estimate: controls act all at once, a few times, and slow states are given up


class States(NamedTuple):
    """A row for each state. Elements out of service are listed, from `out_first[row]` to `out_first[row + 1]`."""

    closed: Array
    out_first: Array
    out_elements: Array
    out_damaged: Array  # otherwise disconnected
    load_scale: Array  # one column, or one for each load
    dispatch_kva: Array
    formers: Array


class Results(NamedTuple):
    """A row for each state. The last five have no rows unless they are wanted."""

    outcomes: Array
    der_kva: Array
    phase_kva: Array  # by DER: the most that a former supplies on one phase
    formers: Array
    taps: Array
    capacitors_closed: Array
    hunting: Array  # by regulator and then capacitor: whether it is held because its control hunts
    dead_loads: Array
    voltages_pu: Array
    voltages_v: Array
    currents_a: Array  # by terminal
    measured_pu: Array  # the voltages that limits apply to, laid out as `Limits.low_pu2`; 0 where there is none


class Topology(NamedTuple):
    """What is live in the states being solved. Most entries are sets of lanes."""

    closed: Array  # by element: in service, and not open
    out: Array
    damaged: Array
    forming: Array  # by DER
    live: Array  # by node
    crossed: Array  # by coupling
    arrivals: Array
    last_arrival: Array  # by node
    floating: Array  # by bus
    anchor: Array  # by bus and lane
    back_fed: Array  # by regulator
    drawing: Array  # by leg
    failures: Array  # by lane
    unfed: Array  # by load; this and the rest serve one lane at a time
    attached: Array  # by bus: whether it is still joined to its site
    leader: Array  # by site, for finding connected parts
    supplied: Array  # by site


class Work(NamedTuple):
    """The numbers of the states being solved."""

    present: Array  # by part: the lanes that have any of it
    stamp_first: Array  # by part
    stamps: Array
    taps: Array  # by regulator and lane
    banks_on: Array  # by capacitor
    wishes: Array  # by regulator or capacitor, and lane
    last_move: Array  # likewise
    hunting: Array  # by regulator or capacitor
    moves: Array  # by lane
    history: Array  # by move and lane
    held: Array  # by leg: the lanes in which its rated admittance is in the matrix
    demand_row: Array  # by load or DER; loads with one multiplier share a row
    demand: Array  # stores, from here on
    leg_v: Array
    voltage: Array
    current: Array
    matrix: Array
