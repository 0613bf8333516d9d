"""`taqr devices`."""

from __future__ import annotations

import inspect
from typing import Annotated

from typer import Argument

from ..options import MachineFlags

EXAMPLES = ["devices", "devices ca40", "devices ion.csv"]


def run(
    device: Annotated[str | None, Argument(metavar="[DEVICE]", help="A device's name, or a device file.")] = None,
) -> None:
    """List the named devices, or one device's levels and transitions."""
    if device is None:
        show_devices()
    else:
        show_device(device)


def show_devices() -> None:
    """Print each named device with the first line of its docstring."""
    from ... import devices
    from ..arguments import device_usage
    from ..display import console, new_table

    table = new_table("Device", "Description")
    for name in devices.__all__:
        summary = (inspect.getdoc(getattr(devices, name)) or "").split("\n")[0]
        table.add_row(device_usage(name), summary.removeprefix("Return ").replace("`", ""))
    console().print(table)


def show_device(device: str) -> None:
    """Print a device's levels with their labels, and its transitions with their attributes."""
    from ...graphs.connectivity import describe_groups
    from ...graphs.reading import level_labels, printable, read_graph
    from ..arguments import load_device
    from ..display import console, new_table

    graph = load_device(MachineFlags([device])).graph
    labels = level_labels(graph, len(graph))
    output = console()
    output.print(f"Levels: {len(graph)}. Transitions: {graph.size()}.")
    if len(groups := read_graph(graph).groups) > 1:
        output.print(f"Not all levels are connected. Connected groups: {describe_groups(groups)}.")

    levels = new_table("Level", "Label", "Joined to")
    for level, label in enumerate(labels):
        levels.add_row(str(level), label, ", ".join(map(str, sorted(graph[level]))))
    output.print("", levels)

    names = list(dict.fromkeys(name for _, _, attributes in graph.edges(data=True) for name in attributes))
    transitions = new_table("lev_a", "lev_b", *(["Labels"] if any(labels) else []), *map(printable, names))
    for a, b in sorted(map(sorted, graph.edges)):
        named = [f"{labels[a] or a} - {labels[b] or b}"] if any(labels) else []
        transitions.add_row(str(a), str(b), *named, *(_shown(graph.edges[a, b].get(name)) for name in names))
    output.print("", transitions)


def _shown(value: object) -> str:
    from ...graphs.reading import printable

    if value is None:
        return ""
    return f"{value:.12g}" if isinstance(value, float) else printable(value)
