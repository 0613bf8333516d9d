"""The work of `taqr compare`."""

from __future__ import annotations

from ..compiler.comparison import HOST_PASSES, OUR_PASSES, measure_pass, within
from ..errors import TAQRError
from ..synthesis.api import decompose
from .arguments import load_gate
from .display import console, new_table, progress
from .options import Target

_SHOWCASE = [("Haar", "star:6"), ("F", "bipartite:6"), ("Hn", "ca40:8"), ("X+1", "star:5"), ("CX", "line:4")]
_PASSES = OUR_PASSES + HOST_PASSES


def show_comparison(gate: str | None, device: str | None, timeout: float) -> None:
    """Print how each pass does on one gate and device, or on a few if neither is given."""
    cases = [(gate or "Haar", device or "star")] if gate or device else _SHOWCASE
    runs = []
    for gate_name, device_name in cases:
        matrix, setup = load_gate(gate_name, Target(device_name), default_size=4)
        graph = setup.graph
        if matrix.ndim == 3:
            raise TAQRError(f"compare takes one gate, but {gate_name} holds a stack of {len(matrix)}.")
        decompose(matrix, graph, method="static")  # Bad input is an error, not a row of failures.
        runs += [(f"{gate_name} on {device_name}", pass_name, matrix, graph) for pass_name in _PASSES]

    table = new_table("Case", "Pass", "Pulses", "Error", "ms", "Note")
    for column in table.columns[2:5]:
        column.justify = "right"
    with progress("Comparing", len(runs), animate=False) as advance:
        for case, pass_name, matrix, graph in runs:
            result = within(timeout, measure_pass, pass_name, matrix, graph)
            if isinstance(result, str):
                cells = ["", "", "", result]
            else:
                cells = [str(result.pulses), f"{result.error:.0e}", f"{result.seconds * 1e3:.2f}", result.note]
            title = case if pass_name == _PASSES[0] else ""
            table.add_row(title, pass_name, *cells, end_section=pass_name == _PASSES[-1])
            advance(1)
    console().print(table)
