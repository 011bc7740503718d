"""What of an OpenDSS script reaches the engine. Anything not named here is skipped with a note."""

from __future__ import annotations


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


CLASSES = _words(
    "linecode wiredata cndata tsdata linespacing linegeometry xfmrcode xycurve loadshape growthshape "
    "vsource line transformer reactor capacitor fault load generator pvsystem storage indmach012 "
    "regcontrol capcontrol swtcontrol fuse relay recloser invcontrol expcontrol storagecontroller gendispatcher "
    "energymeter sensor"
)
# These carry or make power, so a model that has one cannot be read without it.
REFUSED_CLASSES = _words("isource vccs upfc autotrans vsconverter gicsource gicline gictransformer windgen generic5")
# Of these classes only some properties matter to one power flow.
_SWITCHING = "monitoredobj monitoredterm switchedobj switchedterm action normal state enabled like"
ONLY_PROPERTIES = {
    "energymeter": _words("element terminal peakcurrent enabled like"),
    "loadshape": _words("useactual like"),
    **dict.fromkeys(("fuse", "relay", "recloser"), _words(_SWITCHING)),
}
IDLE_PROPERTIES = _words(
    "debugtrace eventlog spectrum tyearly tdaily tduty dynamiceq dynout userdata shaftdata dynadata shaftmodel "
    "dynadll wdgcurrents"
)
REFUSED_PROPERTIES = _words("usermodel csvfile sngfile dblfile")
# A larger value of one of these is no feeder, and would take the engine's memory.
COUNTS = {"phases": 100, "nphases": 100, "nconds": 100, "windings": 100, "numsteps": 100, "seasons": 100, "npts": 10**6}

OPTIONS = _words(
    "defaultbasefrequency basefrequency frequency voltagebases loadmult genmult earthmodel controlmode algorithm "
    "allocationfactors cfactors numallociterations longlinecorrection maxiterations maxcontroliter"
)
REFUSED_OPTIONS = {"cktmodel": "p", "loadmodel": "a"}  # by the first letter of the value
COMMANDS = _words("open close enable disable calcvoltagebases allocateloads setloadandgenkv makebuslist")
# These rebuild the circuit.
REFUSED_COMMANDS = _words("makeposseq reduce remove reconductor rephase distribute estimate obfuscate")
MAX_SOLVES = 20
