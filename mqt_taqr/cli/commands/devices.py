"""`taqr devices`: the named devices, or how a device or a machine file is read."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from ..options import MachineFlags

if TYPE_CHECKING:
    import networkx as nx

    from ...machines.device import Device
    from ...machines.entangler import Entangler
    from ...machines.machine import Machine

EXAMPLES = ["devices", "devices ca40", "devices ion.csv", "devices lab.toml"]

_Row = tuple[str, ...]


def run(
    device: Annotated[
        str | None, Argument(metavar="[DEVICE]", help="A device's name, a device file, or a machine file.")
    ] = None,
) -> None:
    """List the named devices, or show one device or a machine file."""
    from ... import files
    from ..arguments import is_machine_file, load_device

    if device is None:
        _print_named_devices()
    elif is_machine_file(device):
        _print_machine(files.read_machine(device))
    else:
        _print_device(load_device(MachineFlags([device])).graph)


def _print_named_devices() -> None:
    """Print each named device with the first line of its docstring."""
    import inspect

    from ... import devices
    from ..arguments import describe_usage
    from ..display import new_console, new_table

    table = new_table("Device", "Description")
    for name in devices.__all__:
        summary = (inspect.getdoc(getattr(devices, name)) or "").split("\n")[0]
        table.add_row(describe_usage(name), summary.removeprefix("Return ").replace("`", ""))
    new_console().print(table)


def _print_device(graph: nx.Graph[int]) -> None:
    """Print a device's levels with their labels, and its transitions with their attributes."""
    from ...graphs.connectivity import describe_groups
    from ...graphs.reading import make_printable, read_graph, read_level_labels
    from ..display import new_console, new_table

    labels = read_level_labels(graph, len(graph))
    output = new_console()
    output.print(f"Levels: {len(graph)}. Transitions: {graph.size()}.")
    groups = read_graph(graph).groups
    if len(groups) > 1:
        output.print(f"Not all levels are connected. Connected groups: {describe_groups(groups)}.")

    levels = new_table("Level", "Label", "Joined to")
    for level, label in enumerate(labels):
        levels.add_row(str(level), label, ", ".join(map(str, sorted(graph[level]))))
    output.print("", levels)

    names: list[str] = []
    for _, _, attributes in graph.edges(data=True):
        names += [name for name in attributes if name not in names]
    headings = ["lev_a", "lev_b"]
    if any(labels):
        headings.append("Labels")
    transitions = new_table(*headings, *map(make_printable, names))
    for a, b in sorted(map(sorted, graph.edges)):
        cells = [str(a), str(b)]
        if any(labels):
            cells.append(f"{labels[a] or a} - {labels[b] or b}")
        cells += [_format_value(graph.edges[a, b].get(name)) for name in names]
        transitions.add_row(*cells)
    output.print("", transitions)


def _print_machine(machine: Machine) -> None:
    """Print a machine's qudits, their transitions and its entanglers. Qudits or pairs that are alike share rows."""
    from ..display import new_console

    sentences = [f"Qudits: {len(machine.devices)}.", f"Basis: {machine.basis}."]
    if machine.time_unit:
        sentences.append(f"Times are in {machine.time_unit}.")
    if machine.serial:
        sentences.append("It plays one gate at a time.")
    for name, time in machine.control_times._asdict().items():
        if time is not None:
            sentences.append(f"{name}: {_format_value(time)}.")
    new_console().print(" ".join(sentences))

    _print_qudits(machine)
    _print_transitions(machine)
    _print_entanglers(machine)
    _print_gaps(machine)


def _print_gaps(machine: Machine) -> None:
    """Print what is dead, and which values of the rest are assumed."""
    from ...machines.gaps import describe_assumed_values, describe_dead_parts
    from ..display import new_console

    qudits = [qudit for qudit, device in enumerate(machine.devices) if not device.is_broken]
    links = machine.links
    pairs = []
    if isinstance(links.given, dict):
        for a, b in links.given:
            if links.has(a, b) and not links.is_dead_direction(a, b):
                pairs.append((a, b))
    sentences = [describe_dead_parts(machine), *describe_assumed_values(machine, qudits, pairs)]
    if any(sentences):
        new_console().print("\n" + "\n".join(filter(None, sentences)))


def _print_qudits(machine: Machine) -> None:
    """Print the values that belong to a whole qudit. Qudits with equal values share a row."""
    headings = [
        "Qudits",
        "Levels",
        "pumped",
        "mapping",
        "coherence_time",
        "readout_error",
        "readout_time",
        "reset_time",
    ]
    qudits_with_row = defaultdict(list)
    for qudit, device in enumerate(machine.given_devices):
        row = (
            str(device.size),
            device.named([device.pumped]),
            device.named(device.mapping or ()),
            _format_value(device.coherence_time),
            _describe_readout_errors(device),
            _format_value(device.readout_time),
            _format_value(device.reset_time),
        )
        qudits_with_row[row].append(qudit)
    rows = [(_format_ranges(qudits), *row) for row, qudits in qudits_with_row.items()]
    _print_filled_columns(headings, rows)


def _describe_readout_errors(device: Device) -> str:
    """Return a qudit's readout error, or with a confusion matrix that of each level."""
    if device.confusion is None:
        return _format_value(device.readout_error)
    return ", ".join(f"{device.readout_error_on([level]):.3g}" for level in range(device.size))


def _print_transitions(machine: Machine) -> None:
    """Print a row for each transition. Qudits whose transitions are all equal share their rows."""
    qudits_with_transitions = defaultdict(list)
    for qudit, device in enumerate(machine.given_devices):
        qudits_with_transitions[_describe_transitions(device)].append(qudit)
    rows = []
    for transitions, qudits in qudits_with_transitions.items():
        rows += [(_format_ranges(qudits), *row) for row in transitions]
    _print_filled_columns(["Qudits", "lev_a", "lev_b", "Labels", "pi_time", "error", "shifts"], rows)


def _describe_transitions(device: Device) -> tuple[_Row, ...]:
    labels = device.labels
    rows = []
    for a, b in device.transitions:
        named_levels = f"{labels[a] or a} - {labels[b] or b}" if any(labels) else ""
        values = [device.pi_times.get((a, b)), device.errors.get((a, b)), device.shifts.get((a, b))]
        rows.append((str(a), str(b), named_levels, *map(_format_value, values)))
    return tuple(rows)


def _print_entanglers(machine: Machine) -> None:
    """Print a row for each distinct entangler, with the pairs that have it."""
    rows = [(pairs, *_describe_entangler(entangler)) for entangler, pairs in _group_pairs(machine).items()]
    _print_filled_columns(["Pairs", "gate", "levels", "angle", "duration", "error", "shifts"], rows)


def _group_pairs(machine: Machine) -> dict[Entangler | None, str]:
    """Return each entangler of a machine, with the pairs that have it as --coupling lists them."""
    entangler = machine.entangler
    if isinstance(entangler, dict):
        pairs_with_entangler = defaultdict(list)
        for pair in sorted(entangler):
            pairs_with_entangler[entangler[pair]].append(pair)
        return {gate: _format_pairs(pairs) for gate, pairs in pairs_with_entangler.items()}
    if machine.coupling is None:
        return {entangler: "all"}
    return {entangler: _format_pairs(machine.coupling)}


def _describe_entangler(entangler: Entangler | None) -> _Row:
    if entangler is None:
        return ("any", "", "", "", "", "")
    name = entangler.gate if isinstance(entangler.gate, str) else "matrix"
    values = [entangler.levels, entangler.angle, entangler.duration, entangler.error, entangler.shifts]
    return (name, *map(_format_value, values))


def _print_filled_columns(headings: Sequence[str], rows: Sequence[_Row]) -> None:
    """Print a table without those of its columns that are empty."""
    from ..display import new_console, new_table

    columns = [column for column in range(len(headings)) if any(row[column] for row in rows)]
    table = new_table(*(headings[column] for column in columns))
    for row in rows:
        table.add_row(*(row[column] for column in columns))
    new_console().print("", table)


def _format_pairs(pairs: Iterable[tuple[int, int]]) -> str:
    return ", ".join(f"{a}-{b}" for a, b in pairs) or "none"


def _format_ranges(numbers: Sequence[int]) -> str:
    """Return rising numbers as in "0-3, 5"."""
    listed = set(numbers)
    firsts = [number for number in numbers if number - 1 not in listed]
    lasts = [number for number in numbers if number + 1 not in listed]
    ranges = []
    for first, last in zip(firsts, lasts, strict=True):
        ranges.append(str(first) if first == last else f"{first}-{last}")
    return ", ".join(ranges)


def _format_value(value: object) -> str:
    from ...graphs.reading import make_printable

    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, Mapping):
        return ", ".join(f"{make_printable(key)}: {_format_value(item)}" for key, item in value.items())
    if isinstance(value, tuple):
        return f"({', '.join(map(_format_value, value))})"
    return make_printable(value)
