"""Cells as they are held: text, in arrays."""

import datetime
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearwise.runtime.files import MEGABYTE
from wearwise.spec.errors import Fault, InputError

Cells = NDArray[Any]
TEXT = np.dtypes.StringDType()
MOST_BYTES = 1000 * MEGABYTE
MOST_CELLS = 100_000_000
INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\0\x1a\ufeff\u200b]")
UNCALCULATED = "#UNCALCULATED!"
"""Stands for a workbook's formula that has no saved value."""


def cell_text(value: Any) -> str:
    """A typed cell as the text that a CSV file would hold. A duration is written in hours."""
    if value is None or str(value) in ("nan", "NaT", "<NA>"):
        return ""
    if isinstance(value, np.timedelta64):
        return f"{value / np.timedelta64(1, 'h'):.15g} h"
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds() / 3600:.15g} h"
    return value.isoformat() if isinstance(value, datetime.date) else INVISIBLE.sub("", str(value))


def refuse_huge(cells: int, file: str) -> None:
    """Refuse a table of more cells than memory can be trusted to hold."""
    if cells > MOST_CELLS:
        raise InputError(Fault(f"has more than the limit of {MOST_CELLS:,} cells", file=file))
