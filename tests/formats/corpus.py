"""The public feeders in FEEDER_CORPUS."""

MODELS = [
    *(f"dss/4Bus-{kind}-Bal/4Bus-{kind}-Bal.DSS" for kind in ("YY", "DY", "YD", "GrdYD", "OYOD")),
    "dss/13Bus/IEEE13Nodeckt.dss",
    "dss/34Bus/ieee34Mod1.dss",
    "dss/34Bus/Run_IEEE34Mod2.dss",
    "dss/37Bus/ieee37.dss",
    "dss/123Bus/Run_IEEE123Bus.DSS",
    "dss/8500-Node/Master-unbal.dss",
    "dss/9500-Node/Master-unbal-initial-config.dss",
    "dss/LVTestCase/Master.dss",
    "dss/LVTestCaseNorthAmerican/Master.dss",
    "dss/ckt5/Run_ckt5.dss",
    *(f"glm/ieee/cases/test_IEEE{name}.glm" for name in ("_13_NR", "_34_NR", "_37_NR", "-123_FBS")),
    *(f"glm/taxonomy/{name}.glm" for name in ("GC-12.47-1", "R1-12.47-1", "R1-12.47-3", "R2-12.47-2")),
]
