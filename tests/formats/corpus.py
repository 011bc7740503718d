"""The public OpenDSS feeders in FEEDER_CORPUS."""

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
    "dss/ckt5/Master_ckt5.dss",
    "dss/SMART-DS/Master.dss",
    *(f"dss/CSIRO/{network}/Master.dss" for network in "GTW"),
    "dss/ENWL/Master.dss",
    "dss/Nando-LV/LVcircuit-master.txt",
    "dss/ULAU01/Master_ULAU01_DU.dss",
]
