"""The headings of the table that `storm.lines` names."""

from orchestrator.formats.tables.headings import Clue, Layout, Words
from orchestrator.formats.tables.units import PER_UNIT

_PROBABILITY = "failure probability,probability,probability of failure"
STORM_LINES = Layout(
    ["line"],
    ["region", "poles", "failure_probability"],
    words={
        "line": Words("line name,line id,branch", is_name=True),
        "region": Words(is_name=True),
        "poles": Words("pole count,number of poles,no of poles,num poles"),
        "failure_probability": Words(_PROBABILITY, _PROBABILITY, PER_UNIT),
    },
    clues=[
        Clue("region", "region|zone|area|district"),
        Clue("poles", r"pole(?!.*(type|class|height|age|material))|structures"),
        Clue("failure_probability", r"prob|fail|chance|\bp\b"),
    ],
    name="storm",
)
