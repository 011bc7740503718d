"""Rewrites the files in the repository that the product generates: `python -m tests.regenerate`."""

import json
from pathlib import Path

import orchestrator as fo
from orchestrator.formats.models import model_files
from orchestrator.model.state import State
from orchestrator.scenario.schema import ScenarioFile
from orchestrator.topology.circuit import energise

ROOT = Path(__file__).parents[1]


def generated_files():
    feeder = fo.load_feeder("ieee123-as-built")
    circuit = energise(feeder, State.switched(feeder))
    files = {ROOT / Path(name).suffix[1:] / name: text for name, text in model_files(circuit, circuit.live).items()}
    return files | {
        ROOT / "scenarios" / "scenario.schema.json": json.dumps(ScenarioFile.model_json_schema(), indent=1) + "\n"
    }


if __name__ == "__main__":
    for path, text in generated_files().items():
        path.write_text(text, encoding="utf-8", newline="\n")
