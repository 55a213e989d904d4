"""The largest inputs accepted. Each is well above a national survey on every US tract."""

from sae_core.errors import InputError

MEGABYTE = 1024**2
FILE_BYTES = 2000 * MEGABYTE
UNPACKED_BYTES = 4000 * MEGABYTE
WORKBOOK_BYTES = 500 * MEGABYTE
"""A workbook or JSON table, unpacked. These are read whole, unlike the other formats."""
ROWS = 5_000_000
COLUMNS = 20_000
CELLS = 100_000_000
"""Rows times the columns that are read; also areas times demographic cells."""
DOMAINS = 300_000
EVENT_CELLS = 5_000_000
"""Domains times age groups."""
PERIODS = OUTCOMES = 100
CATEGORIES = 250
"""Of a group, a margin's variable or a covariate."""
SHRUNKEN = 400
"""Columns of covariates under the horseshoe prior, whose time grows as their cube."""
DRAWS = 200_000_000
"""Rows of estimates times the draws of each."""
PIXELS = 50_000_000
"""Of a logo."""
FACT_SHEETS = 5000


SMALLER = "Keep only the rows and columns you need."


def check_limit(size: int, limit: int, what: str, where: str, hint: str) -> None:
    """Refuse `size` of `what` if it is past the limit."""
    if size > limit:
        raise InputError(
            f"It has at least {size:,} {what}; the limit is {limit:,}.", where=where, hint=hint
        )
