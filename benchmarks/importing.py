"""How long importing takes beside OpenDSS's own compile, and how time and memory grow with the model.

    FEEDER_CORPUS=... python benchmarks/importing.py            speed and memory
    FEEDER_CORPUS=... python benchmarks/importing.py corpus     the table in docs/importing.md

Each time is the least of five runs, or of two for the copies, each in a new process.
Memory is the peak of that process plus its worker's.
"""

import os
import re
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.formats.corpus import MODELS

MASTER = "Master-unbal-initial-config.dss"


def cpu_s():
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def measure(what, path):
    """Runs in a process of its own, and prints seconds, CPU seconds and megabytes."""
    if what != "import":
        from opendssdirect import dss

        def work():
            dss.Text.Command(f'compile "{path}"')
            if what == "solve":
                dss.Text.Command("solve")
    else:
        from orchestrator.engines.importing import read_model

        def work():
            read_model(Path(path))

    start_s, start_cpu_s = time.perf_counter(), cpu_s()
    work()
    peak_kb = sum(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    print(time.perf_counter() - start_s, cpu_s() - start_cpu_s, peak_kb / 1024)


def least(what, path, runs=5):
    command = [sys.executable, __file__, "measure", what, str(path)]
    found = [map(float, subprocess.check_output(command, text=True).split()[-3:]) for _ in range(runs)]
    return [min(column) for column in zip(*found, strict=True)]


def copies(master, count, path):
    """The feeder `count` times over, each copy behind its own source impedance."""
    from orchestrator.engines.importing import read_model
    from orchestrator.formats.dss.writer import DssModel

    text = DssModel(read_model(master)).text(controls=True)
    head, body = (
        text[: text.index("! Line constructions")],
        text[text.index("! Lines\n") : text.index("Set VoltageBases")],
    )
    parts = [head, text[len(head) : text.index("! Lines\n")]]
    for copy in range(count):
        renamed = re.sub(
            r"(New \w+\.|bus[12]?=|buses=\[|element=\w+\.|capacitor=|transformer=)", rf"\g<1>k{copy}", body
        )
        renamed = re.sub(r"(buses=\[\S+ )", rf"\g<1>k{copy}", renamed)
        parts.append(renamed.replace(f"k{copy}SourceBus", "SourceBus"))
    path.write_text("".join([*parts, "Set VoltageBases=[115 69 12.47 0.48 0.208]\nCalcVoltageBases\n"]))
    return path


def speed(corpus):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(shutil.copytree(corpus / "dss" / "9500-Node", Path(scratch, "model")))
        import_s, import_cpu_s, import_mb = least("import", folder / MASTER)
        generators = folder / "Generators.dss"
        generators.chmod(0o644)
        generators.write_text(generators.read_text().replace("Pmpp=1000 Mode=7", "Pmpp=1000"))  # OpenDSS refuses it
        compile_s, compile_cpu_s, _ = least("compile", folder / MASTER)
        print(f"9500 nodes: import {import_s:.2f} s, OpenDSS's compile {compile_s:.2f} s")
        print(f"  {import_s / compile_s:.1f} times (target: at most 10), {import_mb:.0f} MB (target: under 1,000)")
        print(f"  {import_cpu_s / compile_cpu_s:.1f} times in CPU time, which counts the start of the worker")
        solved_s, *_ = least("solve", folder / MASTER)
        print(f"  {import_s / solved_s:.1f} times its compile and solve, which the import includes: {solved_s:.2f} s")
        models = [copies(folder / MASTER, count, Path(scratch, f"{count}.dss")) for count in (1, 10)]
        (_, one_s, one_mb), (_, ten_s, ten_mb) = (least("import", model, 2) for model in models)
        (_, own_one_s, _), (_, own_ten_s, _) = (least("compile", model, 2) for model in models)
        print(f"Ten copies, in CPU time: {ten_s:.1f} s against {one_s:.1f} s, {ten_mb:.0f} MB against {one_mb:.0f} MB")
        print(f"  {ten_s / one_s:.1f} times the time and {ten_mb / one_mb:.1f} times the memory (target: about 10)")
        print(f"  OpenDSS's own compile takes {own_ten_s / own_one_s:.1f} times as long")


def table(corpus):
    import orchestrator as fo
    from orchestrator.engines.panel import Panel
    from tests.formats.against_plain import corpus_solution, gaps_pu

    print("| Model | Nodes | `opendss` | `gridlabd` | `epri` | `native` |")
    print("|---|--:|--:|--:|--:|--:|")
    with Panel(["opendss", "gridlabd", "epri", "native"]) as panel:
        for name in MODELS:
            feeder = fo.load_feeder(corpus / name)
            cells = [f"{gap:.0e}" for gap in gaps_pu(feeder, corpus_solution(corpus, name), panel).values()]
            print(f"| `{name}` | {len(feeder.nodes):,} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["measure"]:
        measure(*sys.argv[2:])
    elif not os.environ.get("FEEDER_CORPUS"):
        sys.exit("set FEEDER_CORPUS to a folder of public feeders; docs/importing.md lists them")
    else:
        (table if sys.argv[1:] == ["corpus"] else speed)(Path(os.environ["FEEDER_CORPUS"]))
