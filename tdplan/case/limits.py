"""The largest input accepted. Each limit is well above real use, and is checked before the memory is taken."""

MAX_FILE_BYTES = 100_000_000
MAX_UNPACKED_WORKBOOK_BYTES = 300_000_000
MAX_SETTINGS_BYTES = 1_000_000
MAX_ROWS = 2_000_000
MAX_COLUMNS = 5_000
MAX_CELLS = 20_000_000
MAX_NAME_LENGTH = 200
# HiGHS refuses coefficients from 1e15 on.
MAX_MAGNITUDE = 1e14

MAX_STAGES = 100
MAX_HORIZON_YEARS = 200
MAX_CIRCUITS = 100
MAX_THERMAL_UNITS = 1_000
# Batteries and distribution generators share their row's variables.
MAX_POOLED_UNITS = 1_000_000
MAX_COST_SEGMENTS = 100
MAX_CHARGERS = 1_000_000
MAX_PERIODS = 100_000
# Room for a year of hours in one block with any window.
MAX_WINDOW_PAIRS = 100_000_000
# Of what is held at once: the whole model, or one block of it.
MAX_MODEL_COLUMNS = 50_000_000
BYTES_PER_COLUMN = 2_000
