"""Write reference/api.md from the docstrings, and reference/command.md from the command.

The pages are committed, so that they can be read in the repository. A test fails when they are out of date.
"""

from __future__ import annotations

import doctest
import inspect
import math
import re
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from importlib import import_module
from itertools import chain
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
    "The pass": "TAQRPass register FakeBackend",
    "Experiments": "compile Machine Entangler Program barrier evolve",
    "Checks": "verify Report",
    "Schedules": "schedule Schedule ScheduledGate",
    "Wrappers of compile": "optimize prepare_circuit",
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
# The aliases that signatures use.
_TYPES = {
    "GraphLike": "A [device](conventions.md#devices): a networkx graph on the levels 0 to d-1, or a list of edges.",
    "EdgeValue": "For each transition: an attribute's name, one number, a function (a, b, attributes), or None.",
    "EntanglerLike": "A [native entangler](conventions.md#entanglers): a name, a "
    "matrix, an `Entangler`, a dictionary with one of those for each pair, or None.",
    "Hardware": "A `Machine`, or a backend of MQT Qudits.",
    "Level": "A physical level, by its number or its label.",
    "Figure": "A number, a function of the angle θ, a list of points (θ, value), or None.",
    "Location": "A named tuple of a machine's `qudit` and of the physical `levels` that hold the logical ones.",
    "Pair": "A tuple of two qudits.",
    "GateValue": "A value for each entangler: one number, a function of the gate of MQT Qudits, or None.",
    "Matrix": "A NumPy array of complex128.",
    "PathLike": "The name of a file, as a `str` or a `pathlib.Path`.",
    "Results": "One `Decomposition`, or several.",
}
_IMPORTS = "import numpy as np\nfrom mqt.qudits.quantum_circuit import QuantumCircuit\n\nimport mqt_taqr as taqr"
_LINE_LENGTH = 80


def api_page() -> str:
    """Return the reference of every public name."""
    listed = {*" ".join(_TOPICS.values()).split(), *(path.split(".")[0] for path in _MODULES.values())}
    if listed != set(mqt_taqr.__all__):
        raise ValueError(f"These names are not both public and listed here: {listed ^ set(mqt_taqr.__all__)}.")
    topics = {topic: {name: getattr(mqt_taqr, name) for name in names.split()} for topic, names in _TOPICS.items()}
    for topic, path in _MODULES.items():
        module = import_module(f"mqt_taqr.{path}")
        members = [(name, getattr(module, name)) for name in module.__all__]
        members.sort(key=lambda pair: inspect.isclass(pair[1]))
        topics[topic] = {f"{path}.{name}": member for name, member in members if callable(member)}
    anchors = _anchors(topics)

    parts = [
        "Modules that are not named here are internal. The [conventions and input rules](conventions.md) apply "
        "throughout, and the examples start from these imports:",
        f"```python\n{_IMPORTS}\n```",
    ]
    for topic, members in topics.items():
        parts.append(f"## {topic}")
        if topic in _MODULES:
            paragraphs = _docstring(import_module(f"mqt_taqr.{_MODULES[topic]}"))
            # A paragraph that names source files is for readers of the code.
            parts += [paragraph for paragraph in paragraphs if ".py`" not in paragraph]
        for name, member in members.items():
            parts += [
                f"### `{name}`",
                *(_linked(text, name, member, anchors) for text in _entry(name, member, anchors)),
            ]
    parts += ["## Types", "`QuantumCircuit`, `Gate` and `Backend` are classes of MQT Qudits. `ArrayLike` is NumPy's."]
    parts.append("\n".join(f"- `{name}`: {_linked(text, name, None, anchors)}" for name, text in _TYPES.items()))
    return _page("Python API", parts)


def _anchors(topics: dict[str, dict[str, Any]]) -> dict[str, str]:
    """Return where each name is described. A heading that differs from an earlier one only in case gets a number."""
    anchors, seen = dict.fromkeys(_TYPES, "types"), Counter[str]()
    for heading in chain.from_iterable([topic, *members] for topic, members in topics.items()):
        slug = re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-"))
        if heading not in topics:
            anchors[heading] = f"{slug}-{seen[slug]}" if seen[slug] else slug
        seen[slug] += 1
    return anchors


def _target(word: str, name: str, anchors: dict[str, str]) -> str | None:
    """Return the anchor of a word in the entry `name`: a full name, a top-level one, or one of the same module."""
    module = name.rpartition(".")[0]
    candidates = [word, f"{module}.{word}", *(full for full in anchors if full.endswith(f".{word}") and "_" in word)]
    return next((anchors[full] for full in candidates if full in anchors and full != name), None)


def _linked(text: str, name: str, member: Any, anchors: dict[str, str]) -> str:  # noqa: ANN401
    """Return a paragraph with links for the names in it, other than those of the member's own arguments."""
    if inspect.isfunction(member):
        own_names = set(inspect.signature(member).parameters)
    else:
        own_names = {*dir(member), *_fields(member)}

    def link(match: re.Match[str]) -> str:
        anchor = None if match[1] in own_names else _target(match[1], name, anchors)
        return match[0] if anchor is None else f"[{match[0]}](#{anchor})"

    return text if text.startswith("```") else re.sub(r"(?<![\[*])`([\w.]+)`", link, text)


def _entry(name: str, member: Any, anchors: dict[str, str]) -> Iterator[str]:  # noqa: ANN401
    is_class = inspect.isclass(member)
    is_record = is_class and (hasattr(member, "__dataclass_fields__") or issubclass(member, tuple | Exception))
    if is_record:
        types = _fields(member)
        declaration = "\n".join([f"class taqr.{name}", *(f"    {field}: {kind}" for field, kind in types.items())])
    elif member is mqt_taqr.Program:  # Only `compile` makes one, so its arguments are internal.
        declaration = f"class taqr.{name}"
    else:
        declaration = _signature(f"taqr.{name}", member, _LINE_LENGTH)
    yield f"```py\n{declaration}\n```"
    words = dict.fromkeys(re.findall(r"\b[A-Z]\w+", declaration.partition(name)[2]))
    if known := [f"`{word}`" for word in words if _target(word, name, anchors)]:
        yield f"Types: {', '.join(known)}."
    yield from _docstring(member)
    if is_class and hasattr(member, "_fields"):
        yield "It is a named tuple."
    if is_class:
        for attribute, value in vars(member).items():
            if not attribute.startswith("_"):
                yield from _class_member(member, attribute, value)


def _class_member(owner: type, attribute: str, value: Any) -> Iterator[str]:  # noqa: ANN401
    """Yield the paragraphs on a property, a method or a class method. Other members of a class have none."""
    if isinstance(value, property | cached_property):
        function = value.fget if isinstance(value, property) else value.func
        call = f"{attribute}: {_type(function.__annotations__['return'])}"
    elif isinstance(value, classmethod) and value.__func__.__module__ == owner.__module__:
        function = value.__func__
        call = _signature(f"{owner.__name__}.{attribute}", function).replace("Self", owner.__name__)
    elif inspect.isfunction(value) and value.__module__ == owner.__module__:
        function = value
        call = _signature(attribute, function)
    else:
        return
    summary, *rest = _docstring(function)
    yield f"**`{call}`**: {summary}"
    yield from rest


def _fields(record: Any) -> dict[str, str]:  # noqa: ANN401
    return {name: _type(kind) for name, kind in getattr(record, "__annotations__", {}).items() if name[0] != "_"}


def _type(annotation: Any) -> str:  # noqa: ANN401
    """Return an annotation as the source spells it."""
    text = getattr(annotation, "__forward_arg__", annotation)
    return text.replace("HostCircuit", "QuantumCircuit").replace("nx.Graph[int]", "nx.Graph")


def _signature(name: str, function: Any, width: float = math.inf) -> str:  # noqa: ANN401
    """Return a call with its types and its defaults."""
    signature, parts = inspect.signature(function), []
    for parameter in signature.parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in parts:
            parts.append("*")
        if parameter.name not in ("self", "cls"):
            stars = "**" if parameter.kind is parameter.VAR_KEYWORD else ""
            default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}".replace("'", '"')
            parts.append(f"{stars}{parameter.name}: {_type(parameter.annotation)}{default}")
    result = "" if inspect.isclass(function) else f" -> {_type(signature.return_annotation)}"
    if len(line := f"{name}({', '.join(parts)}){result}") <= width:
        return line
    return f"{name}(\n" + "".join(f"    {part},\n" for part in parts) + f"){result}"


def _docstring(member: Any) -> Iterator[str]:  # noqa: ANN401
    """Yield the paragraphs of a docstring in Google's style, as Markdown."""
    for paragraph in inspect.cleandoc(member.__doc__).split("\n\n"):
        heading, _, body = paragraph.partition("\n")
        if heading == "Example:":
            steps = doctest.DocTestParser().get_examples(body)
            code, output = ("".join(getattr(step, part) for step in steps) for part in ("source", "want"))
            # Ruff formats these blocks too, and wants an empty line after the imports.
            code = re.sub(r"\A(?:(?:import|from) .*\n)+", "\\g<0>\n", code)
            yield from [heading, f"```python\n{code}```\n\n```text\n{output}```"]
        elif heading in ("Args:", "Attributes:", "Raises:"):
            yield heading.replace("Args", "Arguments")
            items = re.findall(r"^    (\S+): (.*(?:\n        .*)*)", body, re.MULTILINE)
            yield "\n".join(f"- `{name}`: {' '.join(text.split())}" for name, text in items)
        else:
            yield paragraph


def command_page() -> str:
    """Return the reference of every command and option. An option that several commands share is described once."""
    group = get_command(app)
    uses = Counter(_row(parameter) for command in group.commands.values() for parameter in command.params)
    shared_rows: dict[str, str] = {}  # By the option's label. A command that means something else keeps its own row.
    for row, count in uses.most_common():
        if count > 1:
            shared_rows.setdefault(row.split(" | ")[0], row)

    parts = [
        f"{group.help} `python -m mqt_taqr` is the same command. `-h` or `--help` shows help, and `taqr --version` the "
        "version. The conventions say [how gates and devices are written](conventions.md#arguments-of-the-command)."
    ]
    for name, command in group.commands.items():
        parts += _command_section(name, command, set(shared_rows.values()))
    parts += ["## Shared arguments", _table(sorted(shared_rows.values()))]
    return _page("The taqr command", parts)


def _command_section(name: str, command: Any, shared_rows: set[str]) -> Iterator[str]:  # noqa: ANN401
    usage, own_rows, shared_labels = [f"taqr {name}"], [], []
    for parameter in command.params:
        if parameter.param_type_name != "option":
            usage.append(parameter.metavar)
        elif parameter.required:
            usage.append(f"{_label(parameter)} {parameter.name.upper()}")
        if _row(parameter) in shared_rows:
            shared_labels.append(f"`{_label(parameter)}`")
        else:
            own_rows.append(_row(parameter))

    yield f"## `taqr {name}`"
    yield inspect.cleandoc(command.help)
    yield f"Its simplest form is `{' '.join(usage)}`."
    if own_rows:
        yield _table(own_rows)
    if shared_labels:
        yield f"It takes these [shared arguments](#shared-arguments): {', '.join(shared_labels)}."
    examples = command.epilog.partition("\b\n")[2]
    yield f"```shell\n{examples}\n```"


def _label(parameter: Any) -> str:  # noqa: ANN401
    if parameter.param_type_name == "option":
        return "/".join(parameter.opts + parameter.secondary_opts)
    return parameter.metavar.strip("[].")


def _row(parameter: Any) -> str:  # noqa: ANN401
    return f"| `{_label(parameter)}` | {parameter.help} | {_default(parameter)} |"


def _table(rows: list[str]) -> str:
    return "\n".join(["| Argument | Meaning | Default |", "|---|---|---|", *rows])


def _default(parameter: Any) -> str:  # noqa: ANN401
    if parameter.secondary_opts:
        return f"`{parameter.opts[0]}`"
    return "" if parameter.default is None or parameter.default is False else f"`{parameter.default}`"


def _page(title: str, parts: list[str]) -> str:
    return "\n\n".join([f"# {title}", _NOTICE, *parts]) + "\n"


PAGES = {"api.md": api_page, "command.md": command_page}

if __name__ == "__main__":
    for file_name, page in PAGES.items():
        (Path(__file__).parent / "reference" / file_name).write_text(page(), encoding="utf-8")
