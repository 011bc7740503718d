import inspect
import re

import pytest

import orchestrator as fo
from orchestrator.catalogue import commands
from orchestrator.studies.common.session import RunOptions

FUNCTIONS = [name for name in fo.__all__ if inspect.isfunction(getattr(fo, name))]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_help_explains_every_argument_and_the_result(name):
    function = getattr(fo, name)
    arguments = list(inspect.signature(function).parameters)
    if "options" in arguments:
        arguments[-1:] = RunOptions.__annotations__
    given, _, returned = inspect.getdoc(function).partition("Args:")[2].partition("Returns:")
    assert re.findall(r"^    (\w+): \S", given, re.MULTILINE) == arguments
    assert returned.strip()


@pytest.mark.parametrize("command", commands().values(), ids=commands())
def test_each_command_is_a_public_function_that_takes_its_options(command):
    takes = set(inspect.signature(getattr(fo, command.function or command.name)).parameters)
    takes |= set(RunOptions.__annotations__) if "options" in takes else set()
    assert {option.keyword for option in command.options} <= takes


def test_a_notebook_shows_the_summary_with_a_users_text_as_text(tmp_path):
    (tmp_path / "t.csv").write_text("network,bce,ob,so,ros,pr,poa_pf,acpd\n<b>A,1,0,0,1,3,1,0\nB,5,1,2,0,2,0,1\n")
    shown = fo.score(tmp_path / "t.csv", index="choquet")._repr_html_()
    assert "The best row is &lt;b&gt;A." in shown
    assert "<table>" in shown and "<b>" not in shown
