import contextlib
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

# Tests run side by side, and numpy's spare threads would spin on each other's cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import orchestrator as fo
from orchestrator.engines.panel import Panel
from tests.warm_starts import forked_command, workers_reused

settings.register_profile("quick", max_examples=30, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

_LARGE = re.compile(r"8500|9500|smart-ds|ULAU01|BU0001|R1-12.47-1|hundreds_of_switches", re.IGNORECASE)
_LARGE_SAMPLE = re.compile(r"solution_of_its_original.*(9500|SMART-DS)|the_measured_plan|without_a_solution")


def pytest_addoption(parser):
    parser.addoption("--large", action="store_true", help="run every seed, and all tests on the largest feeders")
    parser.addoption("--cold", action="store_true", help="start every simulator and command afresh, as for a user")


def pytest_collection_modifyitems(config, items):
    for item in () if config.getoption("large") else items:
        if "corpus" in item.fixturenames and _LARGE.search(item.name) and not _LARGE_SAMPLE.search(item.name):
            item.add_marker(pytest.mark.skip("a large public feeder: give --large"))


@pytest.fixture(scope="session", autouse=True)
def warm(request):
    """Whether processes are reused or forked, as `warm_starts.py` describes."""
    wanted = sys.platform == "linux" and not request.config.getoption("cold")
    with workers_reused() if wanted else contextlib.nullcontext():
        yield wanted


@pytest.fixture(scope="session")
def large(request):
    """Whether to run every seed of a sample."""
    return request.config.getoption("large")


@pytest.fixture(scope="session")
def data():
    """Reference figures; `tests/data/README.md` gives the source and tolerance of each file."""
    return Path(__file__).parent / "data"


@pytest.fixture(scope="session")
def corpus():
    """Public feeder models. Copy one before giving it to a simulator."""
    if not os.environ.get("FEEDER_CORPUS"):
        pytest.skip("set FEEDER_CORPUS to a folder of public feeders; docs/importing.md lists them")
    return Path(os.environ["FEEDER_CORPUS"])


@pytest.fixture(scope="session")
def simulators():
    with Panel(["opendss", "gridlabd"]) as panel:
        yield panel


@pytest.fixture(scope="session")
def opendss():
    with Panel("opendss") as panel:
        yield panel


@pytest.fixture(scope="session")
def every_engine():
    with Panel(["opendss", "gridlabd", "epri", "native"]) as panel:
        yield panel


@pytest.fixture(scope="session")
def ieee123():
    return fo.load_scenario("ieee123")


@pytest.fixture
def feeder_command(tmp_path, warm):
    """Runs `feeder` in a scratch folder, and checks that no traceback reached the user."""

    def run(*arguments, expect=0, **options):
        words = [*map(str, arguments)]
        if warm and not options:
            done = forked_command(words, tmp_path)
        else:
            command = [sys.executable, "-m", "orchestrator", *words]
            done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8", **options)
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == expect, done.stdout + done.stderr
        return done

    return run
