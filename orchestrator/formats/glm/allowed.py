"""What of a user's model GridLAB-D may be given, and what is left out because it is unsafe or only makes output."""

from __future__ import annotations

import re

SKIPPED = "skipped, as they do not change a power flow"
NOT_RUN = "not run, as a model may not run programs"
NOT_LOADED = "left out, as a model may not load code or open a connection"

LOADS = ("load", "pqload", "triplex_load")
MOTORS = ("motor", "performance_motor")
NODES = ("node", "meter", "capacitor", "substation", "triplex_node", "triplex_meter", *LOADS, *MOTORS)
LINES = ("overhead_line", "underground_line", "triplex_line")
SWITCHES = ("switch", "fuse", "recloser", "sectionalizer")
LINKS = (*LINES, *SWITCHES, "series_reactor", "transformer", "regulator")
LINE_LIBRARY = (
    *("line_configuration", "triplex_line_configuration", "line_spacing"),
    *("overhead_line_conductor", "underground_line_conductor", "triplex_line_conductor"),
)
LIBRARY = (*LINE_LIBRARY, "transformer_configuration", "regulator_configuration")
GENERATORS = ("inverter", "inverter_dyn", "diesel_dg", "windturb_dg", "battery", "energy_storage", "rectifier", "solar")
END_USES = (
    *("ZIPload", "appliance", "clotheswasher", "dishwasher", "dryer", "evcharger", "evcharger_det", "freezer"),
    *("lights", "microwave", "occupantload", "plugload", "range", "refrigerator", "residential_enduse"),
    *("thermal_storage", "waterheater"),
)
_GRID_CONTROLLERS = ("volt_var_control", "load_tracker", "restoration", "sync_check")
_GENERATOR_CONTROLLERS = ("central_dg_control", "controller_dg", "sec_control", "sync_ctrl")
CONTROLLERS = (*_GRID_CONTROLLERS, *_GENERATOR_CONTROLLERS, "eventgen")

# These modules neither run programs nor open connections, and read or write files only as listed below.
MODULES = {
    "powerflow": (*NODES, *LINKS, *LIBRARY, *_GRID_CONTROLLERS, "fault_check", "power_metrics"),
    "residential": ("house", *END_USES),
    "commercial": ("office", "multizone", "hvac"),
    "generators": (*GENERATORS, *_GENERATOR_CONTROLLERS),
    "climate": ("climate", "csv_reader", "weather"),
    "tape": ("player", "shaper"),
    "reliability": ("eventgen", "metrics"),
}
MODULE_OF = {glm_class: module for module, classes in MODULES.items() for glm_class in classes}
UNREPRESENTED = ("vfd", "series_compensator", "line", "link", "powerflow_object", "powerflow_library")
OUTPUT_MODULES = ("assert", "mysql")
OUTPUT_CLASS = re.compile(r"\w*(recorder|assert|dump|collector\w*)|histogram|emissions|frequency_gen|plotter|database")
CONNECTION_CLASSES = ("fncs_msg", "helics_msg", "json", "native")

VARIABLES = (
    *("iteration_limit", "minimum_timestep", "randomseed", "random_number_generator", "starttime", "stoptime"),
    *("dateformat", "init_sequence", "init_max_defer", "bigranks", "skipsafe", "deltamode_timestep"),
    *(
        "deltamode_maximumtime",
        "deltamode_iteration_limit",
        "deltamode_forced_always",
        "deltamode_forced_extra_timesteps",
    ),
)
# Those about output, servers, compilers, threads and the pace of a run.
IDLE_VARIABLE = re.compile(
    r"quiet|warn|verbose|debug|test|trace|profiler|pause\w*|show_progress|suppress_repeat_messages|no_deprecate|"
    r"\w*file|\w*_format|dumpall|runchecks|xml_encoding|stylesheet|object_\w+|strictnames|relax_naming_rules|"
    r"threadcount|nolocks|mt_analysis|maximum_synctime|\w*realtime\w*|checkpoint_\w+|check_version|sanitize\w*|"
    r"server_\w+|client_allowed|hostaddr|master\w*|slave_\w+|multirun_\w+|signal_timeout|website|urlbase|infourl|"
    r"browser|autostart_gui|gdb\w*|force_compile|compileonly|module_compiler_flags|inline_block_size|autoclean|tmp|"
    r"include|workdir|execdir|modelname|streaming_io|wget_options|allow_reinclude|technology_readiness_level|"
    r"literal_if|return_code|exit_code|federation_reiteration"
)
IDLE_MODULE_SETTING = re.compile(
    r"NR_matrix_\w+|show_matrix_values|report_event_log|gnuplot_path|flush_interval|csv_\w+|class|major|minor"
)
CODE_SETTINGS = ("lu_solver",)  # the name of a library to load

DATA_FILES = {
    ("player", "file"),
    ("shaper", "file"),
    ("climate", "tmyfile"),
    ("csv_reader", "filename"),
    ("windturb_dg", "power_curve_csv"),
    ("evcharger", "demand_profile"),
    ("evcharger_det", "data_file"),
}
REPORT_FILES = ("output_filename", "report_file")
IDLE_PROPERTIES = ("dump_house_initialization_parameters",)
EVENT_HANDLER = re.compile(r"on_(init|precommit|presync|sync|postsync|commit|finalize|term)")
FILE_WORD = re.compile(r"file|dump|path|_csv|^mode$", re.IGNORECASE)  # in a property that may lead to a file

# With no $, # or brace, a value cannot become a macro or a block; and it cannot be a path out of the scratch folder.
_TEXT = r"[\w \t.,:+*/^|()\[\]%=<>?&@!-]"
VALUE = re.compile(rf"""{_TEXT}{{0,1000}}|"(?:{_TEXT}|;){{0,1000}}"|'{_TEXT}{{0,1000}}'""", re.ASCII)
PATH = re.compile(r"""(^|[:"'])\s*/|//|\.\.|;.*\s/""")
NAME = re.compile(r"[\w.:-]{1,63}", re.ASCII)
WORD = re.compile(r"[A-Za-z_][\w.]{0,62}", re.ASCII)
SCHEDULE = re.compile(r"[\w\s*,.;{}+-]*", re.ASCII)
DECLARATION = re.compile(
    r"(?:(?:double|complex|bool|int\d\d|char\d+|object|timestamp|loadshape|enduse|randomvar)\s+|"
    r"(?:enumeration|set)\s*\{[\w\s=,]*\}\s*)(\w{1,63})(?:\[[\w/*^%.]*\])?",
    re.ASCII,
)
