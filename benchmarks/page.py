"""A page of results, whose sections are rewritten one at a time. Its first table holds their headlines."""

from __future__ import annotations

import os
import platform
import re
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from statistics import mode

from .report import Headline, table

_OPENING = """# Benchmarks

Each result below links to its method. A *Haar gate* is a uniformly random unitary.

{headlines}

![Entanglers on whole algorithms, beside the published counts and the peers](results/algorithms.png)

`benchmarks/README.md` in the repository has further measurements."""
_OPENING_FOR_CONTRIBUTORS = """# Further measurements

[The manual](../docs/benchmarks.md) has the main results. These show how the parts of the compiler scale.

{headlines}"""
_METHOD = """After `pip install ".[peers]"`, the command under each section measures it again and rewrites it.
Ratios compare the best times of runs side by side; absolute times move with the machine's load. Every count is of a
checked result. An *error* is the largest difference from the gate or the circuit, unless the machine is calibrated.
Unless a section names another, the machine is
{machine}."""
_FOOTER = re.compile(r"\n\n\*`(?P<command>python -m benchmarks [^`]*)`(?:, on (?P<machine>.*))?\*\Z")


def rewrite_section(
    page: Path, titles: Mapping[str, str], name: str, parts: Sequence[str | Headline], *, smoke: bool = False
) -> None:
    """Replace the section `name` and its headlines, and keep those of the other `titles`, in their order."""
    text = page.read_text(encoding="utf-8") if page.exists() else ""
    usual = re.search(r"the machine is\n(.*)\.$", text, re.MULTILINE)
    sections = {}  # The text, the command and the machine under each title.
    for title, body in re.findall(r"^## ([^\n]*)\n(.*?)(?=^## |\Z)", text, re.MULTILINE | re.DOTALL):
        if footer := _FOOTER.search(body.rstrip()):
            sections[title] = body[: footer.start()].strip(), footer["command"], footer["machine"] or usual[1]
    paragraphs = [part for part in parts if isinstance(part, str)]
    sections[titles[name]] = "\n\n".join(paragraphs), f"python -m benchmarks {name}{' --smoke' * smoke}", machine()

    rows = []
    for title in titles.values():
        if title == titles[name]:
            own = [part for part in parts if isinstance(part, Headline)]
        else:
            own = re.findall(rf"^\| \[(.*)\]\(#{_anchor(title)}\) \| (.*) \| (.*) \|$", text, re.MULTILINE)
        rows += [[f"[{work}](#{_anchor(title)})", ours, peers] for work, ours, peers in own]

    kept = {title: sections[title] for title in titles.values() if title in sections}
    common = mode(host for _, _, host in kept.values())
    opening = _OPENING_FOR_CONTRIBUTORS if page.name == "README.md" else _OPENING
    texts = [opening.format(headlines=table(["Work", "mqt_taqr", "Beside it"], rows)), _METHOD.format(machine=common)]
    for title, (body, command, host) in kept.items():
        texts.append(f"## {title}\n\n{body}\n\n*`{command}`{f', on {host}' * (host != common)}*")
    page.write_text("\n\n".join(texts) + "\n", encoding="utf-8")


def _anchor(title: str) -> str:
    return re.sub(r"[^\w-]", "", title.lower().replace(" ", "-"))


def machine() -> str:
    """Return what the times depend on."""
    versions = ", ".join(f"{name} {version(name)}" for name in ("mqt-qudits", "numpy", "scipy"))
    return (
        f"{platform.system()} on {platform.machine()} with {os.cpu_count()} cores, "
        f"Python {platform.python_version()}, {versions}"
    )
