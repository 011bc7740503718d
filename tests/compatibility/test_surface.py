"""A program written against a release keeps working."""

import shutil
import subprocess

import pytest

from tests.compatibility.surface import RELEASED, facts


@pytest.fixture(scope="module")
def today():
    return facts()


@pytest.fixture(scope="module")
def released():
    return set(RELEASED.read_text(encoding="utf-8").splitlines())


def test_all_that_was_released_is_still_there(today, released):
    assert sorted(fact for fact in released - today if not fact.startswith("required ")) == []


def test_no_released_function_needs_a_new_argument(today, released):
    needed = (fact for fact in today - released if fact.startswith("required "))
    assert [fact for fact in needed if f"name {fact.split()[1]}" in released] == []


def test_new_surface_is_recorded(today, released):
    assert sorted(today - released) == [], "run python -m tests.compatibility.surface"


def test_the_record_only_grows():
    if not shutil.which("git") or not (RELEASED.parents[2] / ".git").exists():
        pytest.skip("this needs the git history")
    changes = "".join(
        subprocess.check_output(["git", *command, "--", RELEASED.name], cwd=RELEASED.parent, encoding="utf-8")
        for command in (["log", "--patch", "--format="], ["diff", "HEAD"])
    )
    assert [line for line in changes.splitlines() if line.startswith("-") and not line.startswith("---")] == []
