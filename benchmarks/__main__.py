"""Run every benchmark, and write benchmarks.md with its plot."""

from __future__ import annotations

import os
import platform
from importlib import metadata
from pathlib import Path
from typing import Annotated

import typer

from . import against_peers, savings, speed
from .report import Settings

# Each yields paragraphs, under its docstring as the heading.
SECTIONS = (
    speed.default_pass,
    speed.batches,
    speed.large_qudits,
    speed.import_time,
    savings.circuits,
    savings.barium,
    savings.random_structure,
    savings.search_limits,
    against_peers.search_targets,
    against_peers.paper_cases,
    against_peers.haar_gates,
)


def main(
    output: Annotated[Path, typer.Option(help="The folder to write to.")] = Path("docs"),
    smoke: Annotated[bool, typer.Option("--smoke", help="Run one case of each section, to test this command.")] = False,
    limit: Annotated[float, typer.Option(help="Seconds allowed to a pass on one gate.")] = 20.0,
    qsearch_limit: Annotated[float, typer.Option(help="Seconds allowed to QSearch on one gate.")] = 90.0,
) -> None:
    """Measure mqt_taqr beside its peers. With QSearch installed, this takes most of an hour."""
    output.mkdir(parents=True, exist_ok=True)
    settings = Settings(output, smoke, limit, qsearch_limit)
    paragraphs = ["# Benchmarks", _preamble(settings)]
    for section in SECTIONS:
        paragraphs += [f"## {section.__doc__.rstrip('.')}", *section(settings)]
    (output / "benchmarks.md").write_text("\n\n".join(paragraphs) + "\n", encoding="utf-8")


def _preamble(settings: Settings) -> str:
    installed = {one.name.replace(".", "-").replace("_", "-").lower(): one.version for one in metadata.distributions()}
    packages = [name for name in ("mqt-qudits", "numpy", "scipy", "bqskit", "ffsim") if name in installed]
    return (
        'One run of `pip install ".[peers]" && python -m benchmarks` wrote this page'
        f"{', as a smoke test' * settings.smoke}: {platform.system()} on {platform.machine()}, {os.cpu_count()} cores, "
        f"Python {platform.python_version()}, {', '.join(f'{name} {installed[name]}' for name in packages)}. "
        "Ratios compare best times of interleaved runs; absolute times move with the machine's load. An error is the "
        "largest entry of the difference between the rebuilt matrix and the gate. On one gate, a pass gets "
        f"{settings.limit:g} s and QSearch {settings.qsearch_limit:g} s."
    )


if __name__ == "__main__":
    typer.run(main)
