"""The work of `taqr devices`."""

from __future__ import annotations

import inspect

from .. import devices
from .arguments import device_usage
from .display import console, new_table


def show_devices() -> None:
    """Print each named device with the first line of its docstring."""
    table = new_table("Device", "Description")
    for name in devices.__all__:
        summary = (inspect.getdoc(getattr(devices, name)) or "").split("\n")[0]
        table.add_row(device_usage(name), summary.removeprefix("Return ").replace("`", ""))
    console().print(table)
