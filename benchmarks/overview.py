"""The plot at the head of the page, from the data files that the sections have left."""

from __future__ import annotations

import csv
from pathlib import Path
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .published import PUBLISHED_ENTANGLERS


class _Comparison(NamedTuple):
    """Our number of entanglers for some work, and a peer's."""

    work: str
    ours: int
    peer: str
    theirs: int


def draw_overview(folder: Path) -> None:
    """Write `algorithms.png` into the folder of the data files."""
    comparisons = _read_comparisons(folder)
    rows = range(len(comparisons))
    figure = Figure(figsize=(7, 1.2 + 0.3 * len(rows)), layout="constrained")
    axes = figure.add_subplot(xscale="log", xlabel="entanglers (fewer is better)")
    for row, comparison in enumerate(comparisons):
        _draw_gap(axes, comparison, row)

    peers = dict.fromkeys(comparison.peer for comparison in comparisons)
    for index, peer in enumerate(peers):
        peer_rows = [row for row in rows if comparisons[row].peer == peer]
        counts = [comparisons[row].theirs for row in peer_rows]
        axes.scatter(counts, peer_rows, s=60, c=f"C{index + 1}", marker="sD^"[index], label=peer)
    axes.scatter([comparison.ours for comparison in comparisons], rows, s=28, c="C0", label="mqt_taqr")
    published_rows = [row for row in rows if comparisons[row].work in PUBLISHED_ENTANGLERS]
    if published_rows:
        counts = [PUBLISHED_ENTANGLERS[comparisons[row].work] for row in published_rows]
        axes.scatter(counts, published_rows, s=170, c="none", edgecolors="black", label="published")

    axes.set_yticks(rows, [comparison.work for comparison in comparisons], fontsize=9)
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.margins(x=0.1)
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=5, frameon=False, fontsize=9, columnspacing=1, handletextpad=0.2)
    figure.savefig(folder / "algorithms.png", dpi=110)


def _draw_gap(axes: Axes, comparison: _Comparison, row: int) -> None:
    """Join the two counts by a line, with ours written on its left and the peer's on its right."""
    counts = [comparison.ours, comparison.theirs]
    axes.plot(counts, [row, row], color="0.8", zorder=0)
    style = {"textcoords": "offset points", "va": "center", "fontsize": 8}
    axes.annotate(str(comparison.ours), (min(counts), row), (-9, 0), ha="right", color="C0", **style)
    axes.annotate(str(comparison.theirs), (max(counts), row), (9, 0), ha="left", color="0.3", **style)


def _read_comparisons(folder: Path) -> list[_Comparison]:
    comparisons = []
    for row in _read_rows(folder / "qubit_algorithms.csv"):
        work = f"{row['circuit']}, {row['qubits']} qubits"
        comparisons.append(_Comparison(work, int(row["entanglers"]), "Qiskit", int(row["qiskit_cx"])))
    for row in _read_rows(folder / "states.csv"):
        theirs = int(row["its_entanglers"])
        comparisons.append(_Comparison(row["state"], int(row["entanglers"]), "set_initial_state", theirs))
    counts = {row["compiler"]: int(row["entanglers"]) for row in _read_rows(folder / "fits_beside_peers.csv")}
    if "BQSKit" in counts:
        comparisons.append(_Comparison("Haar gate, 2 qutrits", counts["mqt_taqr"], "BQSKit", counts["BQSKit"]))
    return comparisons


def _read_rows(path: Path) -> list[dict[str, str]]:
    """Return the rows of a data file, or none if its section has not run."""
    if not path.exists():
        return []
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))
