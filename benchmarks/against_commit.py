"""Compare this checkout with an earlier commit, side by side: `python -m benchmarks.against_commit COMMIT`."""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import typer

from .commit_timings import Timing
from .report import format_duration, format_table

_SCRIPT = Path(__file__).with_name("commit_timings.py")


def main(commit: str, rounds: int = 3) -> None:
    """Print counts and best times, from runs in new processes that alternate between the two trees."""
    checkout = Path(__file__).parent.parent
    earlier_runs = []
    present_runs = []
    with tempfile.TemporaryDirectory() as earlier_tree:
        archive = subprocess.check_output(["git", "archive", "--end-of-options", commit], cwd=checkout)
        subprocess.run(["tar", "-x", "-C", earlier_tree], input=archive, check=True)
        for _ in range(rounds):
            earlier_runs.append(_measure(Path(earlier_tree)))
            present_runs.append(_measure(checkout))

    rows = []
    for work in earlier_runs[0]:
        then = min(run[work] for run in earlier_runs)
        now = min(run[work] for run in present_runs)
        pulses = f"{then.pulses:g} → {now.pulses:g}"
        entanglers = f"{then.entanglers:g} → {now.entanglers:g}"
        times = f"{format_duration(then.seconds)} → {format_duration(now.seconds)}"
        rows.append([work, pulses, entanglers, times, f"{then.seconds / now.seconds:.2f}"])
    print(format_table(["Work, then → now", "Pulses", "Entanglers", "Time", "Times faster"], rows))


def _measure(tree: Path) -> dict[str, Timing]:
    """Run this checkout's script in a tree. It is passed as text, so that it imports the packages of that tree."""
    output = subprocess.check_output([sys.executable, "-c", _SCRIPT.read_text(encoding="utf-8")], cwd=tree)
    return {work: Timing(*values) for work, values in json.loads(output).items()}


if __name__ == "__main__":
    typer.run(main)
