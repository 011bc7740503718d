"""What becomes of each word of an OpenDSS script.

A word reaches the engine, or is left out because it is unsafe or only produces output, or is refused. A test keeps
every one of the engine's words in one of these sets.
"""

from __future__ import annotations


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


CLASSES = _words(
    "linecode wiredata cndata tsdata linespacing linegeometry xfmrcode xycurve loadshape growthshape tshape priceshape "
    "tcc_curve vsource line transformer reactor capacitor fault load generator pvsystem storage indmach012 "
    "regcontrol capcontrol swtcontrol fuse relay recloser invcontrol expcontrol storagecontroller gendispatcher "
    "energymeter sensor"
)
OUTPUT_CLASSES = _words("monitor spectrum dynamicexp")  # the last two are for studies of harmonics and dynamics
# These carry, make or steer power, so a model that has one cannot be read without it.
REFUSED_CLASSES = _words(
    "isource vccs upfc upfccontrol espvlcontrol autotrans vsconverter gicsource gicline gictransformer windgen "
    "generic5 fmonitor"
)
METERS = ("energymeter", "sensor")  # these only produce output, unless a command of `METERED_COMMANDS` reads them

OUTPUT_PROPERTIES = _words(
    "debugtrace eventlog wdgcurrents spectrum dynamiceq dynout userdata shaftdata dynadata shaftmodel dynadll"
)
REFUSED_PROPERTIES = _words("usermodel")  # a library that the engine would load
FILE_PROPERTIES = _words("csvfile sngfile dblfile pqcsvfile")
# By class, the first letter of each `action` that changes the model. The others save a file or clear a register.
ACTIONS = {"loadshape": "n", "tshape": "", "priceshape": "", "energymeter": "a"}
# A larger value of one of these is no feeder, and would take the engine's memory.
COUNTS = {"phases": 100, "nphases": 100, "nconds": 100, "windings": 100, "numsteps": 100, "seasons": 100, "npts": 10**6}

# By class, a name from before OpenDSS 9: the name now, or None for a setting that no longer acts.
FORMER_PROPERTIES: dict[str, dict[str, str | None]] = {
    "pvsystem": {"pctpmpp": "%pmpp", "kvarlimit": "kvarmax"},
    "storage": {"kvarlimit": "kvarmax"},
    "invcontrol": {"vv_refreactivepower": "refreactivepower"},
    "storagecontroller": {"pftarget": None, "pfband": None, "%ratekvar": None},
}
FORMER_CLASSES = {f"{kind}2": kind for kind in ("pvsystem", "storage", "invcontrol", "storagecontroller")}

OPTIONS = _words(
    "hour sec year frequency stepsize mode random number time tolerance maxiterations h loadmodel loadmult normvminpu "
    "normvmaxpu emergvminpu emergvmaxpu %mean %stddev ldcurve %growth allowduplicates zonelock voltagebases algorithm "
    "trapezoidal controlmode genmult defaultdaily defaultyearly allocationfactors cktmodel pricesignal pricecurve "
    "basefrequency harmonics maxcontroliter %normal cfactors numallociterations defaultbasefrequency loadshapeclass "
    "earthmodel neglectloady miniterations seasonrating seasonsignal longlinecorrection"
)
SELECTING_OPTIONS = _words("type class element object")
OUTPUT_OPTIONS = _words(
    "circuit editor terminal bus tracecontrol demandinterval diverbose casename log recorder overloadreport "
    "voltexceptionreport showexport querylog registryupdate dssvisualizationtool showreports eventlogdefault linetypes "
    "sampleenergymeters processtime totaltime steptime markercode nodewidth daisysize markswitches switchmarkercode "
    "marktransformers transmarkercode transmarkersize markcapacitors markregulators markpvsystems markstorage "
    "capmarkercode regmarkercode pvmarkercode storemarkercode capmarkersize regmarkersize pvmarkersize storemarkersize "
    "markfuses fusemarkercode fusemarkersize markreclosers reclosermarkercode reclosermarkersize markrelays "
    "relaymarkercode relaymarkersize numcpus numcores numactors activeactor cpu actorprogress parallel "
    "concatenatereports numanodes allowforms allowprogressbar giscolor gisthickness "
    # These steer only `reduce` and the mode AutoAdd, which are refused.
    "keeplist reduceoption keepload zmag genkw genpf capkvar addtype ueweight lossweight ueregs lossregs autobuslist"
)
REFUSED_OPTIONS = {"cktmodel": "p", "loadmodel": "a", "mode": "a"}  # by the first letter of the value

METERED_COMMANDS = _words("allocateloads capacity")
COMMANDS = METERED_COMMANDS | _words(
    "calcvoltagebases setkvbase setloadandgenkv makebuslist reprocessbuses buildy init reset next sample cleanup "
    "finishtimestep updatestorage _initsnap _solvenocontrol _samplecontrols _docontrolactions _solvedirect _solvepflow"
)
SWITCHING_COMMANDS = _words("open close enable disable")
OUTPUT_COMMANDS = _words(
    "save show plot dump help quit ? panel about get export fileedit voltages currents powers seqvoltages seqcurrents "
    "seqpowers losses phaselosses cktlosses formedit totals classes userclasses zsc zsc10 zscrefresh ysc puvoltages "
    "varvalues varnames variable interpolate alignfile top rotate vdiff summary distribute di_plot comparecases "
    "yearlycurves visualize closedi _showcontrolqueue addbusmarker uuids cvrtloadshapes nodediff pstcalc "
    "clearbusmarkers relcalc nodelist connect disconnect calcincmatrix calcincmatrix_o refine_buslevels calclaplacian "
    "exportoverloads exportvviolations zsc012 allpceatbus allpdeatbus totalpowers giscoords comhelp wait abort //"
)
# Command: why it is refused.
REFUSED_COMMANDS = dict.fromkeys(
    _words("makeposseq reduce remove reconductor rephase obfuscate"),
    "rebuilds the circuit and is not run; save its result in OpenDSS and read that",
) | dict.fromkeys(("newactor", "clone"), "runs several circuits at once; give the master file of one")
