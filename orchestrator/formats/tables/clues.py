"""What gives away a skipped column of a feeder's table as one that matters to the answer."""

from __future__ import annotations

from orchestrator.formats.tables.headings import Clue

_STATE = "switch status normally_open closed"
_IMPEDANCE = "r_ohm x_ohm r_ohm_per_km x_ohm_per_km code"
_OHMS = r"ohm|resist|react|imped|\b[rxz][01]?\b"
IMPEDANCE = Clue(_IMPEDANCE, _OHMS)

_PHASES = (
    Clue("phases", r"phas|\bph\b", unless=r"3|3ph|3phase|three|threephase|abcn?"),
    Clue("phases", values=r"(a|b|c|ab|bc|ac|ca|abc)n?", unless="[abc]"),
)
_CONNECTION = Clue("connection", values=r"delta|wye|star|[dy]|yg", unless=r"wye|star|y|yg")
_IN_SERVICE = Clue(
    "in_service", values=r"(in|outof|notin)service|(in)?active|(en|dis)abled", unless="inservice|active|enabled"
)
_RATING = Clue(
    "rating_a rating_kva",
    r"\brat(ing|ed|e)\b(?!.*(fail|fault|volt|kv\b))|ampac|\bamp|limit|\bi ?(max|nom)|\b[km]?v?a$|thermal|capacity",
)
_FAILURE_RATE = r"^(?!.*(fail|fault|outage|pickup|trip))"
_BRANCHES = (
    IMPEDANCE,
    Clue(_STATE, values=r"(normally)?(open|opened|closed?)|nc|no", unless="no"),
    Clue(_STATE, r"open|clos|\bstat(e|us)\b|switch|\bsw\b|\btie\b|\bnc\b|breaker"),
    Clue(_STATE, r"^no$", r"[01]|yes|no|true|false", unless="1"),
    Clue(_STATE, values=r"(tie|sectionali[sz]ing)(switch|line)?|switch|line", unless="line"),
    Clue(_RATING.columns, f"{_FAILURE_RATE}.*({_RATING.heading})"),
    Clue("length_km", r"leng|\blen\b|\bdist(ance)?\b|\b(km|ft|feet|miles?)$(?<! per km)(?<! per ft)(?<! per mile)"),
    Clue("r_ohm_per_km", r"parallel|\bcircuits\b", unless="1"),
    *_PHASES,
    _IN_SERVICE,
)
CLUES = {
    "buses": _PHASES,
    "sources": (
        Clue("x1_ohm r1_ohm", rf"{_OHMS}|fault|short|\b(i|s|mva) ?(sc|k)\d?\b"),
        Clue("v_pu v_pu_a", r"volt|\bp ?u\b|set ?point|\bk?v\b"),
        Clue("frequency_hz", r"freq|\bhz\b"),
        *_PHASES,
    ),
    "codes": (_RATING, Clue("r0_ohm_per_km entry", r"\b[rxz] ?0\b|zero|mutual")),
    "lines": _BRANCHES,
    "ties": _BRANCHES,
    "switches": _BRANCHES,
    "transformers": (
        Clue("connection_1 connection_2", r"conn|vector|winding"),
        Clue("connection_1 connection_2", values=r"delta|wye|star|(d|yn?)(d|[yz]n?)\d*"),
        Clue("tap_pu_1 tap_pu_2", r"\btap", unless="0|1|10+"),
        Clue("phases_1 phases_2", _PHASES[0].heading, unless=_PHASES[0].unless),
        _IN_SERVICE,
    ),
    "regulators": (
        Clue("target_v", r"volt|set ?point|target"),
        Clue("tap target_v", r"\btap"),
        Clue("r_v x_v", r"compens|\bldc\b|^[rx]\b"),
        _RATING,
        _CONNECTION,
        *_PHASES,
        _IN_SERVICE,
    ),
    "capacitors": (
        Clue("closed", values=r"open|closed|on|off", unless="closed|on"),
        Clue("control", r"control|switched"),
        _CONNECTION,
        *_PHASES,
        _IN_SERVICE,
    ),
    "loads": (
        Clue(
            "model", values=r"(const(ant)?)(power|current|impedance|pq|[piz])|[yd]?(pq|[iz])", unless=r".*(power|pq?)"
        ),
        _CONNECTION,
        *_PHASES,
        _IN_SERVICE,
    ),
    "ders": (
        Clue("technology", r"tech|\btype\b|fuel|resource"),
        Clue("technology", values=r"pv|solar|battery|storage|bess|diesel|gas|generator", unless="diesel|gas|generator"),
        Clue("energy_kwh", r"energy|wh\b|duration|hours|autonomy"),
        Clue("grid_forming", r"form|island|black ?start|follow"),
        Clue("kw", r"output|dispatch"),
        Clue("kvar pf", r"var\b|reactive|factor"),
        _CONNECTION,
        *_PHASES,
        _IN_SERVICE,
    ),
}
