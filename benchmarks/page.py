"""The page of results, whose sections are rewritten one at a time."""

from __future__ import annotations

import os
import platform
import re
from collections.abc import Mapping, Sequence
from importlib import metadata
from pathlib import Path

_INTRODUCTION = """# Benchmarks

After `pip install ".[peers]"`, the command at the end of each section measures it again and rewrites it. Ratios compare
the best times of interleaved runs; absolute times move with the machine's load. An error is the largest entry of the
difference between the rebuilt matrix and the gate."""
_PACKAGES = ("mqt-qudits", "numpy", "scipy", "bqskit", "ffsim")


def rewrite_section(
    page: Path, titles: Mapping[str, str], name: str, paragraphs: Sequence[str], *, smoke: bool = False
) -> None:
    """Replace the section `name`, and keep the text of the other `titles`, in their order."""
    text = page.read_text(encoding="utf-8") if page.exists() else ""
    bodies = dict(re.findall(r"^## ([^\n]*)\n(.*?)(?=^## |\Z)", text, re.MULTILINE | re.DOTALL))
    command = f"python -m benchmarks {name} --smoke" if smoke else f"python -m benchmarks {name}"
    bodies[titles[name]] = "\n\n".join([*paragraphs, f"*`{command}`: {_machine()}.*"])
    sections = [f"## {title}\n\n{bodies[title].strip()}" for title in titles.values() if title in bodies]
    page.write_text("\n\n".join([_INTRODUCTION, *sections]) + "\n", encoding="utf-8")


def _machine() -> str:
    installed = {re.sub("[._]", "-", package.name.lower()): package.version for package in metadata.distributions()}
    versions = ", ".join(f"{name} {installed[name]}" for name in _PACKAGES if name in installed)
    return (
        f"{platform.system()} on {platform.machine()}, {os.cpu_count()} cores, "
        f"Python {platform.python_version()}, {versions}"
    )
