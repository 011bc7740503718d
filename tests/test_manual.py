"""Each page's `sh` and `python` blocks run in order, in an empty folder."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import orchestrator as fo
from orchestrator.scenario.schema import ScenarioFile

ROOT = Path(__file__).parents[1]
PAGES = sorted((ROOT / "docs").glob("*.md"))
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n)?^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if re.search("^```(sh|python)$", text_of(page), re.MULTILINE)],
    ids=lambda page: page.name,
)
def test_examples_run(page, tmp_path):
    if sys.platform == "win32" or not shutil.which("bash"):
        pytest.skip("the shell examples need bash")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    steps = ["import subprocess, pathlib"]
    for file, language, code in BLOCK.findall(text_of(page)):
        if file:
            steps.append(f"pathlib.Path({file!r}).write_text({code!r})")
        elif language == "sh":
            steps.append(f"subprocess.run(['bash', '-e', '-c', {code!r}], check=True)")
        elif language == "python":
            steps.append(code)
    done = subprocess.run(
        [sys.executable, "-c", "\n".join(steps)], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    for shown in re.findall(r"<!-- printed -->\n```text\n(.*?)```", text_of(page), re.DOTALL):
        for passage in shown.split("\n...\n"):
            assert " ".join(passage.split()) in " ".join(done.stdout.split())


@pytest.mark.parametrize("page", [ROOT / "README.md", *PAGES], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", BLOCK.sub("", text_of(page))):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(path), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings], anchor


def test_every_public_name_and_scenario_key_is_in_the_manual():
    assert [name for name in fo.__all__ if f"`{name}" not in text_of(ROOT / "docs/library.md")] == []
    manual = "\n".join(map(text_of, PAGES))
    schema = ScenarioFile.model_json_schema()
    keys = {key for section in (schema, *schema["$defs"].values()) for key in section.get("properties", ())}
    assert sorted(key for key in keys if not re.search(rf"[`.]{key}\b|\b{key}:", manual)) == []
