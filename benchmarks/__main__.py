"""Run sections of the benchmark, and rewrite their parts of benchmarks.md."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from . import against_peers, algorithms, costs, entanglers, savings, speed
from .page import rewrite_section
from .report import Settings

# Each yields paragraphs, under its docstring as the heading. The page has them in this order.
SECTIONS = {
    section.__name__: section
    for section in (
        speed.default_pass,
        speed.batches,
        speed.large_qudits,
        speed.start_up,
        speed.large_files,
        savings.circuits,
        entanglers.lowering,
        algorithms.merging,
        costs.lab_costs,
        savings.barium,
        savings.random_structure,
        savings.search_limits,
        speed.shared_searches,
        speed.benchmarking_sequences,
        against_peers.search_targets,
        against_peers.paper_cases,
        against_peers.haar_gates,
        against_peers.qsearch,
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
    output.mkdir(parents=True, exist_ok=True)
    settings = Settings(output, smoke, limit, qsearch_limit)
    titles = {name: section.__doc__.rstrip(".") for name, section in SECTIONS.items()}
    for name in names or SECTIONS:
        rewrite_section(output / "benchmarks.md", titles, name, list(SECTIONS[name](settings)), smoke=smoke)


if __name__ == "__main__":
    typer.run(main)
