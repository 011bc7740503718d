"""Public and generated GridLAB-D models, imported and solved in every engine, against plain GridLAB-D."""

import pytest

from orchestrator.engines.importing import import_model
from tests.formats.checks import noted, written
from tests.formats.generated_glms import model_files
from tests.formats.glm_checks import gaps_pu
from tests.formats.glm_corpus import MODELS
from tests.references import plain_gridlabd

# GridLAB-D 6 refuses these as they stand. Each has the least change that it needs, and the note that we give.
OLDER = {
    "pge": (plain_gridlabd.without_removed_solar_properties, "solar.generator_mode and solar.generator_status"),
    "R2-12.47-2": (plain_gridlabd.without_regulator_numbers, "objects share these numbers"),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_public_feeder_has_the_voltages_of_plain_gridlabd(name, corpus, every_engine):
    edit, note = next((change for part, change in OLDER.items() if part in name), (None, ""))
    plain_v = plain_gridlabd.voltages_v(corpus / name, root=corpus / "glm", edit=edit)
    feeder, original = import_model(corpus / name)
    gaps = gaps_pu(plain_v, feeder, original, every_engine)
    assert gaps.pop("original") < 2e-6
    assert max(gaps.values()) < 1e-4, gaps
    assert not note or noted(feeder, note)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 11, 20])
def test_a_generated_model_has_the_voltages_of_plain_gridlabd(seed, tmp_path, every_engine):
    for name, text in model_files(seed).items():
        written(tmp_path, name, text)
    path = tmp_path / "model.glm"
    gaps = gaps_pu(plain_gridlabd.voltages_v(path), *import_model(path), every_engine)
    assert gaps.pop("original") < 1e-9
    assert max(gaps.values()) < 2e-4, gaps
