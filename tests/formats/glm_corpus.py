"""The public GridLAB-D feeders in FEEDER_CORPUS."""

MODELS = [
    *(f"glm/ieee/cases/test_IEEE{name}.glm" for name in ("_13_NR", "_34_NR", "_37_NR", "-123_FBS")),
    *(f"glm/taxonomy/{name}.glm" for name in ("GC-12.47-1", "R1-12.47-1", "R1-12.47-3", "R2-12.47-2")),
    *(f"glm/pge/{name}.glm" for name in ("BU0001", "PL0001")),
]
