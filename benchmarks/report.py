"""What the sections of the benchmark share: settings, timing and Markdown."""

from __future__ import annotations

import csv
import time
import tracemalloc
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeVar

from rich.console import Console
from rich.progress import track

T = TypeVar("T")


class Headline(NamedTuple):
    """A row of the table at the head of the page: what was measured, our result, and what it stands beside."""

    work: str
    ours: str
    peers: str


@dataclass(frozen=True)
class Settings:
    """How much to run, and where the page goes.

    Attributes:
        output: The folder of the page.
        smoke: Whether to run only one case of each section, once.
        limit: The seconds that a pass may take on one gate.
        qsearch_limit: The seconds that QSearch may take on one gate.
    """

    output: Path
    smoke: bool
    limit: float
    qsearch_limit: float

    def select(self, cases: Iterable[T], title: str) -> Iterable[T]:
        """Return the cases, only the first in a smoke run, and show progress through them."""
        selected = list(cases)
        if self.smoke:
            selected = selected[:1]
        # No refreshing thread: it would disturb the timings, and peers run in forked processes.
        return track(selected, title, auto_refresh=False, console=Console(stderr=True))

    @property
    def results(self) -> Path:
        """The folder of the data files and the plots."""
        return self.output / "results"

    def write_data(self, name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
        """Write a data file, with three digits of each float, and return the link to it."""
        with (self.results / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(header)
            for row in rows:
                writer.writerow(f"{cell:.3g}" if isinstance(cell, float) else cell for cell in row)
        return f"[{name}.csv](results/{name}.csv)"

    def limit_rounds(self, count: int) -> int:
        """Return how often to repeat a timing: `count` times, or once in a smoke run."""
        return 1 if self.smoke else count


def time_best(rounds: int, *functions: Callable[[], object]) -> list[float]:
    """Run the functions in turn, so that they meet the same load, and return the best time of each in seconds."""
    times: list[list[float]] = [[] for _ in functions]
    for _ in range(rounds):
        for function, taken in zip(functions, times, strict=True):
            start = time.perf_counter()
            function()
            taken.append(time.perf_counter() - start)
    return [min(taken) for taken in times]


def measure_peak_megabytes(function: Callable[[], object]) -> float:
    """Return the most memory that a call holds at once, NumPy's arrays included."""
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def format_table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    """Return a Markdown table."""
    rule = ["---"] * len(header)
    lines = []
    for cells in [header, rule, *rows]:
        lines.append("| " + " | ".join(map(str, cells)) + " |")
    return "\n".join(lines)


def format_duration(seconds: float) -> str:
    """Return a time to three digits, with its unit. From 0.9995 of a unit on, it rounds to 1 of that unit."""
    if seconds >= 0.9995:
        return f"{seconds:.3g} s"
    if seconds >= 0.9995e-3:
        return f"{seconds / 1e-3:.3g} ms"
    return f"{seconds / 1e-6:.3g} µs"
