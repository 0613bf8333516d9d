"""`taqr decompose`: a gate on one qudit in, its pulses out."""

from __future__ import annotations

from typing import Annotated

from typer import Argument

from ...errors import TAQRError
from ...names import DEFAULT_ATOL
from .. import options as shared
from ..options import GATE_HELP, Destination, MachineFlags

# A worker takes at most this many gates at once, and fewer if that would leave others idle.
_LARGEST_BATCH = 32

EXAMPLES = [
    "decompose F --device ca40 --method search --plot fourier.png",
    "decompose gate.npy --device ion.csv --pi-time time --output pulses.json",
    "decompose Haar --device ba137 --levels 0,5-28 --output barium.csv",
]


def run(
    gate: Annotated[str, Argument(metavar="GATE", help=GATE_HELP)],
    device: shared.Device,
    method: shared.Method = "adaptive",
    weight: shared.Weight = None,
    pi_time: shared.PiTime = None,
    basis: shared.Basis = "r+z",
    infidelity: shared.Infidelity = 0.0,
    levels: shared.Levels = None,
    relabel: shared.Relabel = False,
    width: shared.Width = None,
    atol: shared.Atol = DEFAULT_ATOL,
    format: shared.OutputFormat = None,
    output: shared.Output = None,
    plot: shared.Plot = None,
    jobs: shared.Jobs = 1,
) -> None:
    """Write the pulses and phases that play a gate.

    GATE may also be a file with a stack of gates.
    """
    from ..arguments import load_gate
    from ..display import show_progress
    from ..output import check_destination, write_pulses
    from ..workers import map_in_order

    destination = Destination(format, output, plot)
    matrix, chosen = load_gate(gate, MachineFlags.for_one_qudit(device, levels, weight, pi_time))
    check_destination(destination, [gate, device])
    is_stack = matrix.ndim == 3
    if plot and is_stack:
        raise TAQRError(f"--plot draws one gate, but {gate} holds a stack of {len(matrix)}.")

    options = dict(method=method, basis=basis, infidelity=infidelity, relabel=relabel, width=width, atol=atol)
    unitaries = list(matrix) if is_stack else [matrix]
    batch_size = max(1, min(_LARGEST_BATCH, len(unitaries) // (8 * jobs)))
    results = []
    try:
        with (
            map_in_order(chosen.build_decomposer(options), unitaries, jobs, batch_size) as decompositions,
            show_progress("Decomposing", len(unitaries)) as advance,
        ):
            for result in decompositions:
                results.append(result)
                advance(1)
    except TAQRError as error:
        subject = f"{gate}, matrix {len(results)}" if is_stack else gate
        raise TAQRError(f"{subject} on {device}: {error}") from None
    write_pulses(results if is_stack else results[0], chosen, destination)
