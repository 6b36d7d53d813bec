"""How much the reader takes. Twenty years of quarter-hours are 701,280 rows."""

from hydro_forecast.errors import DataError

MEGABYTE = 1_000_000
MAX_FILE_BYTES = 250 * MEGABYTE
MAX_XML_BYTES = 100 * MEGABYTE
MAX_JSON_BYTES = 50 * MEGABYTE
MAX_UNPACKED_BYTES = 500 * MEGABYTE
MAX_MEMBERS = 20_000
MAX_ROWS = 3_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 50_000_000
MAX_STEPS = 5_000_000


def check_limit(count: int, limit: int, what: str) -> None:
    """Refuse `count` of `what` (a plural, such as "rows") if that is above `limit`."""
    if count > limit:
        raise DataError(
            f"has {count:,} {what}, and the limit is {limit:,}. "
            "Keep only the years and columns that you need, or split it and list the parts in `file`."
        )


def check_shape(rows: int, columns: int) -> None:
    """Refuse a table that is too long or too wide."""
    check_limit(rows, MAX_ROWS, "rows")
    check_limit(columns, MAX_COLUMNS, "columns")
    check_limit(rows * columns, MAX_CELLS, "cells")
