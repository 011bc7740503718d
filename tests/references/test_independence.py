import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent


def test_the_references_load_nothing_of_the_product():
    modules = [f"tests.references.{path.stem}" for path in HERE.glob("*.py") if path != Path(__file__)]
    assert "tests.references.referee" in modules
    blocked = f"import sys; sys.modules['orchestrator'] = None; import {', '.join(modules)}"
    subprocess.run([sys.executable, "-c", blocked], cwd=HERE.parents[1], check=True)


def test_the_references_do_not_name_the_product():
    """An import inside a function would pass the other test."""
    assert [path.name for path in HERE.glob("*.py") if "orchestrator" in path.read_text(encoding="utf-8")] == [
        Path(__file__).name
    ]
