"""A GridLAB-D model as GridLAB-D solves it, with nothing of ours between the two.

It runs what the model says, programs included, so give it only files that you trust.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

_NODES = ("node", "meter", "load", "pqload", "capacitor", "substation", "triplex_node", "triplex_meter", "triplex_load")


def voltages_v(path, root=None, edit=None, environment=None):
    """By (name, phase), after the first step. A split-phase node's legs are `s1` and `s2`, each to neutral.

    The folder `root`, which is the model's own unless given, is copied. `edit` changes the text of the copy.
    """
    root = Path(root or path.parent)
    with tempfile.TemporaryDirectory() as scratch:
        model = Path(
            shutil.copytree(root, Path(scratch, "model"), copy_function=shutil.copyfile), path.relative_to(root)
        )
        for folder, _, _ in os.walk(scratch):
            os.chmod(folder, 0o700)
        if edit:
            model.write_text(edit(model.read_text(encoding="latin-1")), encoding="latin-1")
        answer = Path(scratch, "voltages.json")
        done = subprocess.run(
            [sys.executable, "-P", __file__, str(model), str(answer)],
            cwd=model.parent,
            env=os.environ | {"TMPDIR": scratch} | (environment or {}),
            capture_output=True,
            text=True,
            errors="replace",
        )
        assert done.returncode == 0, done.stderr[-2000:]
        return {(name, phase): complex(*volts) for name, phase, *volts in json.loads(answer.read_text())}


def without_removed_solar_properties(text):
    """GridLAB-D 6 refuses these two, which PG&E's feeders have."""
    removed = re.compile(r"generator_(mode|status)\s[^;]*;")
    return re.sub(r"object solar\s*\{[^}]*", lambda solar: removed.sub("", solar[0]), text)


def without_regulator_numbers(text):
    """GridLAB-D 6 refuses two objects with one number, as some taxonomy feeders give a regulator and another object."""
    return re.sub(r"object regulator:\d+", "object regulator", text)


def _solve(model, answer):
    import gridlabd

    core = gridlabd.gridlabd_core.GridLabD()
    assert not core.load_glm([model]).value, "GridLAB-D refuses the model"
    core.set_time_step(1)
    assert not core.step()[0].value, "GridLAB-D does not solve the model"
    core.set_global("complex_output_format", "RECT")
    core.set_global("complex_format", "%+.17lg%+.17lg%c")
    rows = []
    for glm_class in set(_NODES) & set(core.get_all_classes()):
        legs = {"s1": 1, "s2": -1} if "triplex" in glm_class else dict.fromkeys("abc", 1)
        for phase, sign in legs.items():
            for name, text in core.get_properties_by_class(glm_class, f"voltage_{phase[-1].upper()}").items():
                volts = sign * complex(text.split()[0].replace("i", "j"))
                rows.append((name, phase, volts.real, volts.imag))
    Path(answer).write_text(json.dumps(rows))


if __name__ == "__main__":
    _solve(*sys.argv[1:])
