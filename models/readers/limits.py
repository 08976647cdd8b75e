"""How large an input may be. The largest public case has 82,000 buses in about 20 MB."""

FILE_BYTES = 100_000_000
LINES = 2_000_000
BUSES = 500_000
JSON_RECORDS = 3_000_000
DYR_RECORDS = 500_000
NESTING = 40
PSSE_LINE_LENGTH = 10_000
TABLE_LINE_LENGTH = 100_000
# A row of results lists every failure of a cascade.
STORED_LINE_LENGTH = 10_000_000
# These bound the time and memory that a short MATLAB file can ask for.
MATRIX_CELLS = 10_000_000
COMPUTED_CELLS = 300_000_000
TOKENS = 2_000_000
