"""A page of results, whose sections are rewritten one at a time. Its first table holds their headlines."""

from __future__ import annotations

import os
import platform
import re
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from statistics import mode
from typing import NamedTuple

from .report import Headline, format_table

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
checked result. A *deviation* is the largest difference from the gate or circuit, and an *error* a chance of failure.
Unless a section names another, the machine is
{machine}."""
_FOOTER = re.compile(r"\n\n\*`(?P<command>python -m benchmarks [^`]*)`(?:, on (?P<machine>.*))?\*\Z")


class _SectionText(NamedTuple):
    """The text under a title, the command that wrote it, and the machine on which that ran."""

    body: str
    command: str
    machine: str


def rewrite_section(
    page: Path, titles: Mapping[str, str], name: str, parts: Sequence[str | Headline], *, smoke: bool = False
) -> None:
    """Replace the section `name` and its headlines, and keep those of the other `titles`, in their order."""
    old_text = page.read_text(encoding="utf-8") if page.exists() else ""
    sections = _parse_sections(old_text)
    headlines = {title: _parse_headlines(old_text, title) for title in titles.values()}

    command = f"python -m benchmarks {name}"
    if smoke:
        command += " --smoke"
    paragraphs = [part for part in parts if isinstance(part, str)]
    sections[titles[name]] = _SectionText("\n\n".join(paragraphs), command, describe_machine())
    headlines[titles[name]] = [part for part in parts if isinstance(part, Headline)]

    ordered_sections = {title: sections[title] for title in titles.values() if title in sections}
    opening = _OPENING_FOR_CONTRIBUTORS if page.name == "README.md" else _OPENING
    page.write_text(_render_page(opening, headlines, ordered_sections), encoding="utf-8")


def _parse_sections(text: str) -> dict[str, _SectionText]:
    """Return the sections of a page by title. One whose footer names no machine ran on the page's usual one."""
    usual_machine = re.search(r"the machine is\n(.*)\.$", text, re.MULTILINE)
    sections = {}
    for title, content in re.findall(r"^## ([^\n]*)\n(.*?)(?=^## |\Z)", text, re.MULTILINE | re.DOTALL):
        footer = _FOOTER.search(content.rstrip())
        if footer is not None:
            body = content[: footer.start()].strip()
            sections[title] = _SectionText(body, footer["command"], footer["machine"] or usual_machine[1])
    return sections


def _parse_headlines(text: str, title: str) -> list[Headline]:
    """Return the rows of a page's first table that link to a title."""
    rows = re.findall(rf"^\| \[(.*)\]\(#{_make_anchor(title)}\) \| (.*) \| (.*) \|$", text, re.MULTILINE)
    return [Headline(*row) for row in rows]


def _render_page(opening: str, headlines: Mapping[str, list[Headline]], sections: Mapping[str, _SectionText]) -> str:
    """Return a page with these headlines and sections, both by title. The commonest machine is named only once."""
    rows = []
    for title, section_headlines in headlines.items():
        for headline in section_headlines:
            rows.append([f"[{headline.work}](#{_make_anchor(title)})", headline.ours, headline.peers])
    usual_machine = mode(section.machine for section in sections.values())

    blocks = [
        opening.format(headlines=format_table(["Work", "mqt_taqr", "Beside it"], rows)),
        _METHOD.format(machine=usual_machine),
    ]
    for title, section in sections.items():
        footer = f"`{section.command}`"
        if section.machine != usual_machine:
            footer += f", on {section.machine}"
        blocks += [f"## {title}", section.body, f"*{footer}*"]
    return "\n\n".join(blocks) + "\n"


def _make_anchor(title: str) -> str:
    return re.sub(r"[^\w-]", "", title.lower().replace(" ", "-"))


def describe_machine() -> str:
    """Return what the times depend on."""
    versions = ", ".join(f"{name} {version(name)}" for name in ("mqt-qudits", "numpy", "scipy"))
    return (
        f"{platform.system()} on {platform.machine()} with {os.cpu_count()} cores, "
        f"Python {platform.python_version()}, {versions}"
    )
