"""Write reference/api.md from the docstrings, and reference/command.md from the command.

The pages are committed, so that they can be read in the repository. A test fails when they are out of date.
"""

from __future__ import annotations

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

from typer.main import get_command

import mqt_taqr
from mqt_taqr.cli.app import app

_NOTICE = "<!-- Written by docs/generate_reference.py. Change the source, and run that script. -->"
# The top-level names by topic. One that is missing here is an error, so none can be forgotten.
_TOPICS = {
    "Single gates": "decompose prepare_state Decomposition Rotation",
    "Stacks and schemes": "decompose_many DecompositionBatch static_scheme Scheme",
    "Circuits": "optimize prepare_circuit verify Report TAQRPass register FakeBackend",
    "Schedules": "schedule Schedule ScheduledGate",
    "Photonics": "to_optics BeamSplitter PhaseShifter",
    "Errors": "TAQRError TAQRWarning",
}
_MODULES = {
    "Devices": "devices",
    "Gates": "gates",
    "Files": "files",
    "Pictures": "plot",
    "Randomised benchmarking": "rb",
    "Cirq": "interop.cirq",
    "BQSKit": "interop.bqskit",
    "Qiskit": "interop.qiskit",
}
_LINE_LENGTH = 80


def api_page() -> str:
    """Return the reference of every public name."""
    listed = {*" ".join(_TOPICS.values()).split(), *(path.split(".")[0] for path in _MODULES.values())}
    if listed != set(mqt_taqr.__all__):
        raise ValueError(f"These names are not both public and listed here: {listed ^ set(mqt_taqr.__all__)}.")
    parts = [
        "Every name is reached from `import mqt_taqr as taqr`. Modules that are not named here are internal. "
        "The [conventions and input rules](conventions.md) apply throughout."
    ]
    for topic, names in _TOPICS.items():
        parts.append(f"## {topic}")
        for name in names.split():
            parts += _entry(name, getattr(mqt_taqr, name))
    for topic, path in _MODULES.items():
        module = import_module(f"mqt_taqr.{path}")
        parts += [f"## {topic}", *_docstring(module)]
        members = {name: getattr(module, name) for name in module.__all__}
        for name in sorted(members, key=lambda name: inspect.isclass(members[name])):
            if callable(members[name]):
                parts += _entry(f"{path}.{name}", members[name])
    return _page("Python API", parts)


def _entry(name: str, member: Any) -> Iterator[str]:  # noqa: ANN401
    yield f"### `{name}`"
    is_class = inspect.isclass(member)
    is_record = is_class and (hasattr(member, "__dataclass_fields__") or issubclass(member, tuple | Exception))
    if not is_record:
        yield f"```py\n{_signature(f'taqr.{name}', member)}\n```"
    yield from _docstring(member)
    if is_class and hasattr(member, "_fields"):
        yield f"It is a named tuple of {', '.join(f'`{field}`' for field in member._fields)}."
    for attribute, value in vars(member).items() if is_class else ():
        is_our_method = inspect.isfunction(value) and value.__module__ == member.__module__
        if not attribute.startswith("_") and (is_our_method or isinstance(value, property | cached_property)):
            call = attribute if isinstance(value, property | cached_property) else _signature(attribute, value)
            summary, *rest = _docstring(value)
            yield from [f"**`{call}`**: {summary}", *rest]


def _signature(name: str, function: Any) -> str:  # noqa: ANN401
    """Return a call with its defaults. The types are left to the descriptions."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    text = str(inspect.Signature(parameters)).replace("'", '"')
    if len(name + text) <= _LINE_LENGTH:
        return name + text
    return f"{name}(\n" + "".join(f"    {part},\n" for part in text[1:-1].split(", ")) + ")"


def _docstring(member: Any) -> Iterator[str]:  # noqa: ANN401
    """Yield the paragraphs of a docstring in Google's style, as Markdown."""
    for paragraph in inspect.cleandoc(member.__doc__).split("\n\n"):
        heading, _, body = paragraph.partition("\n")
        if heading not in ("Args:", "Attributes:", "Raises:"):
            yield paragraph
            continue
        yield heading.replace("Args", "Arguments")
        items = re.findall(r"^    (\S+): (.*(?:\n        .*)*)", body, re.MULTILINE)
        yield "\n".join(f"- `{name}`: {' '.join(text.split())}" for name, text in items)


def command_page() -> str:
    """Return the reference of every command and option."""
    group = get_command(app)
    parts = [
        f"{group.help} `python -m mqt_taqr` is the same command. `-h` or `--help` shows help, and `taqr --version` the "
        "version. The conventions say [how gates and devices are written](conventions.md#arguments-of-the-command)."
    ]
    for name, command in group.commands.items():
        usage, rows = [f"taqr {name}"], ["| Argument | Meaning | Default |", "|---|---|---|"]
        for parameter in command.params:
            is_option = parameter.param_type_name == "option"
            label = parameter.opts[0] if is_option else parameter.metavar
            if parameter.required or not is_option:
                usage.append(f"{label} {parameter.name.upper()}" if is_option else label)
            rows.append(f"| `{label.strip('[]')}` | {parameter.help} | {_default(parameter)} |")
        examples = command.epilog.partition("\b\n")[2]
        parts += [f"## `taqr {name}`", inspect.cleandoc(command.help), f"Its simplest form is `{' '.join(usage)}`."]
        parts += ["\n".join(rows), f"```shell\n{examples}\n```"]
    return _page("The taqr command", parts)


def _default(parameter: Any) -> str:  # noqa: ANN401
    return "" if parameter.default is None or parameter.default is False else f"`{parameter.default}`"


def _page(title: str, parts: list[str]) -> str:
    return "\n\n".join([f"# {title}", _NOTICE, *parts]) + "\n"


PAGES = {"api.md": api_page, "command.md": command_page}

if __name__ == "__main__":
    for file_name, page in PAGES.items():
        (Path(__file__).parent / "reference" / file_name).write_text(page(), encoding="utf-8")
