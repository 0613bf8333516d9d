"""Run sections of the benchmark, and rewrite their parts of the pages of results."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, NamedTuple

import typer

from .overview import draw_overview
from .page import rewrite_section
from .report import Headline, Settings
from .sections import (
    against_peers,
    algorithms,
    calibration,
    circuit_peers,
    costs,
    entanglers,
    packing,
    savings,
    scaling,
    speed,
    sweeps,
    theory,
)

# Each page has its sections in this order. The manual's sets us beside peers, and the other is for contributors.
PAGES = {
    Path("docs", "benchmarks.md"): (
        against_peers.paper_cases,
        speed.default_pass,
        speed.batches,
        costs.lab_costs,
        circuit_peers.qubit_algorithms,
        calibration.coupling_maps,
        circuit_peers.routing,
        calibration.compile_times,
        calibration.calibrated_machines,
        calibration.options_beside_default,
        packing.packing,
        sweeps.parameters,
        algorithms.known_inputs,
        circuit_peers.fits_beside_peers,
    ),
    Path("benchmarks", "README.md"): (
        against_peers.search_targets,
        against_peers.haar_gates,
        against_peers.qsearch,
        savings.random_structure,
        savings.search_limits,
        speed.shared_searches,
        savings.barium,
        entanglers.lowering,
        algorithms.merging,
        algorithms.structure,
        theory.algebra,
        theory.large_checks,
        algorithms.machines,
        savings.circuits,
        scaling.scaling,
        speed.large_qudits,
        speed.benchmarking_sequences,
        speed.start_up,
        speed.large_files,
    ),
}


class Section(NamedTuple):
    """A part of a page, and what measures and writes it."""

    page: Path
    write: Callable[[Settings], Iterator[str | Headline]]


def _index_sections() -> dict[str, Section]:
    """Return the sections of all pages by name."""
    sections = {}
    for page, functions in PAGES.items():
        for function in functions:
            sections[function.__name__] = Section(page, function)
    return sections


SECTIONS = _index_sections()


def main(
    names: Annotated[list[str] | None, typer.Argument(help=f"Any of {', '.join(SECTIONS)}. By default all.")] = None,
    output: Annotated[Path, typer.Option(help="The root of the pages to write.")] = Path(),
    smoke: Annotated[bool, typer.Option("--smoke", help="Run one case of each section, to test this command.")] = False,
    limit: Annotated[float, typer.Option(help="Seconds allowed to a pass on one gate.")] = 20.0,
    qsearch_limit: Annotated[float, typer.Option(help="Seconds allowed to QSearch on one gate.")] = 90.0,
) -> None:
    """Measure mqt_taqr beside its peers. The section qsearch takes half an hour, and the others minutes at most."""
    for name in names or ():
        if name not in SECTIONS:
            raise typer.BadParameter(f"There is no section {name!r}; choose from {', '.join(SECTIONS)}.")
    for name in names or SECTIONS:
        section = SECTIONS[name]
        settings = Settings(output / section.page.parent, smoke, limit, qsearch_limit)
        settings.results.mkdir(parents=True, exist_ok=True)
        # A section's docstring is its title.
        titles = {function.__name__: function.__doc__.rstrip(".") for function in PAGES[section.page]}
        parts = list(section.write(settings))
        rewrite_section(output / section.page, titles, name, parts, smoke=smoke)
    (output / "docs" / "results").mkdir(parents=True, exist_ok=True)
    draw_overview(output / "docs" / "results")


if __name__ == "__main__":
    typer.run(main)
