"""The stated limits. Input past one of them is refused before any long work starts."""

MIN_STEPS = 2  # the scheme has three time levels
MAX_STEPS = 10_000_000
MAX_UNKNOWNS = 2_000_000_000  # just below what PETSc's 32-bit indices hold
MAX_DEGREE = 8
MAX_REFINE = 12
MAX_PARAMETERS = 12
MAX_RECEIVERS = 100_000
MIN_ACCURACY = 1e-5
MIN_CUTOFF = 1e-15

MAX_PROBLEM_BYTES = 10 * 2**20
MAX_TABLE_BYTES = 256 * 2**20
MAX_DATA_SHEET_BYTES = 32 * 2**20
MAX_GRID_BYTES = 2 * 2**30
MAX_GRID_VALUES = 250_000_000
MAX_NAME_LENGTH = 200
MAX_TITLE_LENGTH = 300  # of a column's title or a header line. The rest is not read.

MAX_EXPRESSION_LENGTH = 10_000  # characters
MAX_EXPRESSION_NESTING = 50  # brackets, calls, signs and powers inside one another
# Operations of which each takes the last one's result. Compiling a form overflows the stack near 250.
MAX_EXPRESSION_DEPTH = 150
