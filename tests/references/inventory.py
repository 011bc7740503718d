"""What a compiled OpenDSS circuit holds, as plain records. A node is a name such as `bus.1`."""

import json
import re
from dataclasses import dataclass, field

SERVICE_KV_LN = 1 / 3**0.5 + 1e-6


@dataclass
class Branch:
    element: str
    buses: list
    nodes: list
    """Those of each terminal, without earth and neutral."""
    service: bool
    normal_a: float
    nameplate_a: float
    """Less than the normal rating on a transformer, which OpenDSS rates at 110% unless told."""
    emergency_a: float
    """Zero unless the script states it."""
    normally_open: bool
    device: str | None = None
    """`switch`, `fuse`, or `breaker` for anything else that clears faults."""
    end: int | None = None
    """The terminal at which the script puts the device, from 0."""
    fuse_a: float | None = None
    control: str | None = None
    winding: int = 0
    """The one whose tap a regulator moves, from 1."""


@dataclass
class Shunt:
    element: str
    bus: str
    nodes: list
    kw: float = 0.0
    controls: list = field(default_factory=list)


@dataclass
class Der:
    element: str
    bus: str
    nodes: list
    connection: str
    """The DSS properties that put another generator in its place."""
    rated_kw: float
    rated_kva: float
    output_kva: complex
    grid_forming: bool
    holds_voltage: bool
    phase_kva: float | None = None

    @property
    def available_kw(self):
        return self.output_kva.real if self.element.startswith("pvsystem.") else self.rated_kw


def _script(path):
    text = re.sub(r"(!|//).*", "", path.read_text(encoding="latin-1"))
    redirect = r'(?im)^[ \t]*(?:redirect|compile)\s+"?([^\s"]+)"?'
    return re.sub(redirect, lambda match: _script(path.parent / match[1]), text)


def definitions(model):
    """The text of each `New`, since OpenDSS does not tell a stated rating from its own default."""
    text = re.sub(r"\n\s*(~|more\s)", " ", _script(model).lower())
    return dict(re.findall(r'(?m)^\s*new\s+(?:object\s*=\s*)?"?([^\s"]+)"?(.*)', text))


def _states_emergency(element, texts):
    text = texts.get(element, "")
    if re.search(r"\bemerg\w*\s*=", text):
        return True
    classes = {"geometry": "linegeometry", "wire": "wiredata", "cncable": "cndata", "like": element.split(".")[0]}
    codes = re.findall(r'\b(linecode|xfmrcode|geometry|wire|cncable|like)s?\s*=\s*[\[("]?([^\s\])",]+)', text)
    return any(_states_emergency(f"{classes.get(kind, kind)}.{name}", texts) for kind, name in codes[:1])


def _each(dss, kind):
    """Makes each enabled element of a class the active one."""
    dss.Circuit.SetActiveClass(kind)
    for name in dss.ActiveClass.AllNames() if dss.ActiveClass.Count() else ():
        dss.Circuit.SetActiveElement(f"{kind}.{name}")
        if dss.CktElement.Enabled():
            yield name.lower()


def _terminals(dss):
    buses = [bus.split(".")[0].lower() for bus in dss.CktElement.BusNames()]
    order, width = dss.CktElement.NodeOrder(), dss.CktElement.NumConductors()
    return buses, [
        [f"{bus}.{node}" for node in order[at * width : (at + 1) * width] if 1 <= node <= 3]
        for at, bus in enumerate(buses)
    ]


def base_kv_ln(dss):
    bases = {}
    for at, bus in enumerate(dss.Circuit.AllBusNames()):
        dss.Circuit.SetActiveBusi(at)
        bases[bus] = dss.Bus.kVBase()
    return bases


def protection(dss):
    return [f"{kind}.{name}" for kind in ("fuse", "recloser", "relay") for name in _each(dss, kind)]


def branches(dss, texts, kv_ln, protective):
    found, active = {}, dss.CktElement
    for kind in ("line", "reactor", "transformer"):
        for name in _each(dss, kind):
            element, (buses, nodes) = f"{kind}.{name}", _terminals(dss)
            if len(set(buses)) == 1:
                continue
            lowest_kv = min((kv_ln[bus] for bus in buses if kv_ln[bus]), default=1.0)
            is_open = any(active.IsOpen(at + 1, 0) for at in range(len(buses)))
            normal_a = active.NormalAmps()
            emergency_a = active.EmergAmps() if _states_emergency(element, texts) else 0.0
            branch = Branch(element, buses, nodes, lowest_kv <= SERVICE_KV_LN, normal_a, normal_a, emergency_a, is_open)
            if kind == "transformer":
                branch.nameplate_a = normal_a / 1.1
                branch.device = "fuse" if branch.service else None
            elif kind == "line":
                dss.Lines.Name(name)
                branch.device = "switch" if is_open or dss.Lines.IsSwitch() else None
            found[element] = branch
    for element in (*(f"swtcontrol.{name}" for name in _each(dss, "swtcontrol")), *protective):
        dss.Circuit.SetActiveElement(element)
        stated = json.loads(dss.Element.ToJSON())
        branch = found[dss.Properties.Value("switchedobj").lower()]
        terminal = stated.get("SwitchedTerm") or stated.get("MonitoredTerm")
        branch.device = {"swtcontrol": "switch", "fuse": "fuse"}.get(element.split(".")[0], "breaker")
        branch.end, branch.fuse_a = terminal - 1 if terminal else None, stated.get("RatedCurrent")
    for name in _each(dss, "regcontrol"):
        dss.RegControls.Name(name)
        branch = found[f"transformer.{dss.RegControls.Transformer().lower()}"]
        branch.control, branch.winding = f"regcontrol.{name}", dss.RegControls.TapWinding()
    return found


def shunts(dss, kind, key):
    found = {}
    for name in _each(dss, kind):
        buses, nodes = _terminals(dss)
        kw = float(dss.Properties.Value("kw")) * dss.Solution.LoadMult() if kind == "load" else 0.0
        found[f"{key}.{name}"] = Shunt(f"{kind}.{name}", buses[0], nodes[0], kw)
    if kind == "capacitor":
        for name in _each(dss, "capcontrol"):
            capacitor = dss.Properties.Value("capacitor").lower().removeprefix("capacitor.")
            found[f"capacitor.{capacitor}"].controls.append(f"capcontrol.{name}")
    return found


def ders(dss, texts):
    """The circuit must be solved, for their outputs."""
    found, value = {}, dss.Properties.Value
    for kind, rating in (("generator", "kw"), ("pvsystem", "pmpp"), ("storage", "kwrated")):
        for name in _each(dss, kind):
            element, (buses, nodes) = f"{kind}.{name}", _terminals(dss)
            # A generator has one kW for its rating and its output, so a script sets the first and later edits it.
            first_kw = re.findall(rf"\b{rating}\s*=\s*([\d.]+)", texts.get(element, ""))
            holds_voltage = kind == "generator" and value("model") == "3"
            found[f"der.{name}"] = Der(
                element,
                buses[0],
                nodes[0],
                " ".join(f"{word}={value(word)}" for word in ("phases", "bus1", "kv", "conn")),
                max(map(float, [value(rating), *first_kw])),
                float(value("kva")),
                -complex(*dss.CktElement.TotalPowers()[:2]),
                holds_voltage or (kind != "generator" and value("controlmode").lower() == "gfm"),
                holds_voltage,
            )
    return found
