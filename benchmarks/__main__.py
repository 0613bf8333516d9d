"""Run sections of the benchmark, and rewrite their parts of benchmarks.md."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from .overview import draw_overview
from .page import rewrite_section
from .report import Settings
from .sections import (
    against_peers,
    algorithms,
    calibration,
    circuit_peers,
    costs,
    entanglers,
    savings,
    speed,
    sweeps,
    theory,
)

# The page has them in this order.
SECTIONS = {
    section.__name__: section
    for section in (
        against_peers.paper_cases,
        speed.default_pass,
        against_peers.search_targets,
        against_peers.haar_gates,
        against_peers.qsearch,
        savings.random_structure,
        savings.search_limits,
        speed.shared_searches,
        costs.lab_costs,
        savings.barium,
        circuit_peers.qubit_algorithms,
        calibration.coupling_maps,
        calibration.calibrated_machines,
        sweeps.parameters,
        algorithms.known_inputs,
        circuit_peers.fits_beside_peers,
        circuit_peers.routing,
        entanglers.lowering,
        algorithms.merging,
        algorithms.structure,
        theory.algebra,
        theory.large_checks,
        algorithms.machines,
        savings.circuits,
        speed.batches,
        speed.large_qudits,
        speed.benchmarking_sequences,
        speed.start_up,
        speed.large_files,
    )
}


def main(
    names: Annotated[list[str] | None, typer.Argument(help=f"Any of {', '.join(SECTIONS)}. By default all.")] = None,
    output: Annotated[Path, typer.Option(help="The folder to write to.")] = Path("docs"),
    smoke: Annotated[bool, typer.Option("--smoke", help="Run one case of each section, to test this command.")] = False,
    limit: Annotated[float, typer.Option(help="Seconds allowed to a pass on one gate.")] = 20.0,
    qsearch_limit: Annotated[float, typer.Option(help="Seconds allowed to QSearch on one gate.")] = 90.0,
) -> None:
    """Measure mqt_taqr beside its peers. The section qsearch takes half an hour, and the others minutes at most."""
    if unknown := [name for name in names or () if name not in SECTIONS]:
        raise typer.BadParameter(f"There is no section {unknown[0]!r}; choose from {', '.join(SECTIONS)}.")
    settings = Settings(output, smoke, limit, qsearch_limit)
    settings.results.mkdir(parents=True, exist_ok=True)
    titles = {name: section.__doc__.rstrip(".") for name, section in SECTIONS.items()}
    for name in names or SECTIONS:
        rewrite_section(output / "benchmarks.md", titles, name, list(SECTIONS[name](settings)), smoke=smoke)
    draw_overview(settings.results)


if __name__ == "__main__":
    typer.run(main)
