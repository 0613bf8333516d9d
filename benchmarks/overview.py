"""The plot at the head of the page, from the data files that the sections have left."""

from __future__ import annotations

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from .published import PUBLISHED_ENTANGLERS


class _Bar(NamedTuple):
    work: str
    ours: int
    peer: str
    theirs: int


def _rows(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines())) if path.exists() else []


def _bars(folder: Path) -> Iterator[_Bar]:
    for row in _rows(folder / "qubit_algorithms.csv"):
        yield _Bar(f"{row['circuit']}, {row['qubits']} qubits", int(row["entanglers"]), "Qiskit", int(row["qiskit_cx"]))
    for row in _rows(folder / "states.csv"):
        yield _Bar(row["state"], int(row["entanglers"]), "set_initial_state", int(row["its_entanglers"]))
    counts = {row["compiler"]: int(row["entanglers"]) for row in _rows(folder / "fits_beside_peers.csv")}
    if "BQSKit" in counts:
        yield _Bar("Haar gate, 2 qutrits", counts["mqt_taqr"], "BQSKit", counts["BQSKit"])


def draw_overview(folder: Path) -> None:
    """Write `algorithms.png` into the folder of the data files."""
    bars = list(_bars(folder))
    figure = Figure(figsize=(7, 1.2 + 0.3 * len(bars)), layout="constrained")
    axes = figure.add_subplot(xscale="log", xlabel="entanglers (fewer is better)")
    for place, bar in enumerate(bars):
        axes.plot([bar.ours, bar.theirs], [place, place], color="0.8", zorder=0)
        axes.annotate(str(bar.ours), (min(bar.ours, bar.theirs), place), (-9, 0), **_label("right", "C0"))
        axes.annotate(str(bar.theirs), (max(bar.ours, bar.theirs), place), (9, 0), **_label("left", "0.3"))
    for index, peer in enumerate(dict.fromkeys(bar.peer for bar in bars)):
        own = [(bar.theirs, place) for place, bar in enumerate(bars) if bar.peer == peer]
        axes.scatter(*zip(*own, strict=True), 60, f"C{index + 1}", "sD^"[index], label=peer)
    axes.scatter([bar.ours for bar in bars], range(len(bars)), 28, "C0", label="mqt_taqr")
    known = [
        (PUBLISHED_ENTANGLERS[bar.work], place) for place, bar in enumerate(bars) if bar.work in PUBLISHED_ENTANGLERS
    ]
    if known:
        axes.scatter(*zip(*known, strict=True), 170, "none", edgecolors="black", label="published")
    axes.set_yticks(range(len(bars)), [bar.work for bar in bars], fontsize=9)
    axes.set_ylim(len(bars) - 0.4, -0.6)
    axes.margins(x=0.1)
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=5, frameon=False, fontsize=9, columnspacing=1, handletextpad=0.2)
    figure.savefig(folder / "algorithms.png", dpi=110)


def _label(side: str, colour: str) -> dict[str, object]:
    return {"textcoords": "offset points", "ha": side, "va": "center", "fontsize": 8, "color": colour}
