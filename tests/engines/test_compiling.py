"""The native engine says when it compiles, does so only when it is used, and needs no folder to write to."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(bool(os.environ.get("NUMBA_DISABLE_JIT")), reason="nothing is compiled")

SMALL = """
from orchestrator.engines.native.jit import entry_point

@entry_point
def twice(number):
    return 2 * number

assert twice(2) == 4
"""
READ_ONLY = """
from numba.core import caching

def refuse(locator):
    raise PermissionError("Read-only file system")

caching._CacheLocator.ensure_cache_path = refuse
import orchestrator.studies.hardening.run, orchestrator.studies.zones.run
"""


def said_by(folder):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run([sys.executable, folder / "small.py"], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stderr


def test_only_the_first_use_says_that_it_compiles(tmp_path):
    (tmp_path / "small.py").write_text(SMALL)
    assert "compiling the native engine" in said_by(tmp_path)
    assert said_by(tmp_path) == ""


def test_the_planners_need_no_folder_to_write_to(tmp_path):
    (tmp_path / "small.py").write_text(READ_ONLY + SMALL)
    assert "set NUMBA_CACHE_DIR" in said_by(tmp_path)


def test_a_study_without_islands_compiles_nothing(tmp_path, feeder_command):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    done = feeder_command("study", "ieee123", "--case", "case1", "--engine", "opendss", env=environment)
    assert "compiling" not in done.stderr
    assert not list(tmp_path.glob("cache/**/*.nbc"))
