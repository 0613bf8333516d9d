"""What the headings of a device file say."""

from __future__ import annotations

import re


def attribute_name(heading: str) -> str:
    """Return the attribute that a column's heading stands for: "Pi Time" is pi_time."""
    return re.sub(r"[\s-]+", "_", heading.strip().lower())
