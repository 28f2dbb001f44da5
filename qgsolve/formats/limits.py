"""What the readers refuse, so that a slip of the pen cannot use up the machine. docs/language.md states each limit."""

MAX_FILE_BYTES = 50_000_000

# Cells of one table file, with the empty ones between them, and the rows that may stand above a header.
MAX_CELLS = 2_000_000
MAX_TITLE_ROWS = 100

# Members of one set, and operands of one operator in an .nl file.
MAX_MEMBERS = 2_000_000

# Variables of a model, and also its constraints.
MAX_ROWS = 1_000_000

# The work of expanding a model, as qg/budget.py counts it.
MAX_STEPS = 60_000_000

# Brackets and operators that are open at once. Redundant brackets add nothing to the depth of an expression.
MAX_OPEN = 20_000

# Passes of one `repeat` loop.
MAX_REPEATS = 100_000

# Characters of a string that a model computes.
MAX_STRING = 10_000
