"""Plain OpenDSS on a scratch copy of untouched files, in a process of its own."""

import contextlib
import json
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

NEUTRAL = 4


class Solution(NamedTuple):
    volts: dict  # to ground, by (bus, node)
    source_kw: float
    error: str

    def to_neutral(self, buses=None):
        """Each of nodes 1 to 3 less node 4, on these buses or else on those at low voltage."""
        return {
            (bus, node): volts
            - (self.volts.get((bus, NEUTRAL), 0) if (abs(volts) < 1000 if buses is None else bus in buses) else 0)
            for (bus, node), volts in self.volts.items()
            if node < NEUTRAL
        }


def solutions(folder, masters, past_errors=False):
    """With `past_errors` it goes on after a statement that it refuses, as OpenDSS's own window does."""
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(shutil.copytree(folder, Path(scratch, "model"), copy_function=shutil.copyfile))
        for each in (copy, *copy.rglob("*/")):
            each.chmod(0o700)
        for each in {(copy / master).parent for master in masters}:
            _spell_as_named(each)
        paths = [str(copy / master) for master in masters]
        subprocess.run([sys.executable, __file__, str(int(past_errors)), *paths], cwd=scratch, check=True)
        return [
            Solution({(bus, node): complex(*parts) for bus, node, *parts in nodes}, source_kw, error)
            for nodes, source_kw, error in json.loads(Path(scratch, "answers.json").read_text())
        ]


def _spell_as_named(root):
    """Gives each file the letter case that scripts call it by, which on Windows would make no difference."""
    for script in [path for path in root.iterdir() if path.suffix.lower() in (".dss", ".txt")]:
        for name in re.findall(
            r"(?im)^\s*(?:redirect|compile|buscoords)\s+[(\[\"]?([\w.-]+)", script.read_text("latin-1")
        ):
            for other in list(script.parent.iterdir()):
                if other.is_file() and other.name.lower() == name.lower() and not (script.parent / name).exists():
                    shutil.copyfile(other, script.parent / name)


def _solve(dss, master, past_errors):
    dss.Basic.AllowEditor(False)
    dss.Basic.AllowChangeDir(False)
    dss.Error.EarlyAbort(not past_errors)
    dss.Text.Command("set defaultbasefrequency=60")
    with contextlib.suppress(Exception) if past_errors else contextlib.nullcontext():
        dss.Text.Command(f'compile "{master}"')
    if dss.Solution.Mode():
        dss.Text.Command("set mode=snapshot")
    dss.Text.Command("solve maxiterations=100 maxcontroliter=100")
    if not dss.Solution.Converged():
        raise ArithmeticError("no solution")
    dss.Solution.Convergence(1e-9)
    dss.Solution.SolveNoControl()
    parts = list(dss.Circuit.AllBusVolts())
    nodes = [name.split(".") for name in dss.Circuit.AllNodeNames()]
    rows = [(bus, int(node), *parts[2 * index : 2 * index + 2]) for index, (bus, node) in enumerate(nodes)]
    return rows, -dss.Circuit.TotalPower()[0], ""


if __name__ == "__main__":
    sys.modules["pandas"] = None  # half of the start
    from opendssdirect import dss

    answers = []
    for path in sys.argv[2:]:
        try:
            answers.append(_solve(dss.NewContext(), path, sys.argv[1] == "1"))
        except Exception as error:
            answers.append(([], 0, str(error)))
    Path("answers.json").write_text(json.dumps(answers))
