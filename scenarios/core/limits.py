"""The largest input that is accepted. Each limit is well above real use, and larger input is refused quickly."""

MEGABYTE = 1_000_000

MAX_STEPS = 1_000_000
MAX_DEVICES = 2_000

MAX_SCENARIO_BYTES = 2 * MEGABYTE
MAX_NESTING = 40
MAX_ALIASES = 10_000
# Counted with every alias expanded.
MAX_SCENARIO_VALUES = 500_000

MAX_TABLE_BYTES = 200 * MEGABYTE
# Workbooks and Parquet files are compressed, so a small file can hold a huge table.
MAX_UNPACKED_BYTES = 500 * MEGABYTE
MAX_TABLE_ROWS = 2_000_000
MAX_TABLE_CELLS = 30_000_000
