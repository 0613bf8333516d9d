"""Reading pulse lists back. Only JSON holds a whole result; the other formats serve `taqr check`."""

from __future__ import annotations

import math
from typing import Any

from ..errors import TAQRError
from ..synthesis.options import check_levels
from ..synthesis.result import Decomposition, Rotation
from ..units import time_symbol
from ..validation import check_size, is_finite_number, is_integer
from .pulse_files import FORMAT_VERSION
from .pulse_operations import from_csv, from_ditqasm
from .storage import PathLike, as_path, is_circuit, naming, parse_json, read_text


def read_pulses(path: PathLike) -> Decomposition | list[Decomposition]:
    """Return the `Decomposition`, or the list of them, that a JSON file was written from.

    Raises:
        TAQRError: If the file is not such a file, or has a later format.
    """
    with naming(path):
        return _from_json_text(read_text(path))


def read_any_pulses(path: PathLike, size: int, count: int) -> list[Decomposition]:
    """Return the gates of a pulse list in JSON, CSV or DITQASM, where `count` gates on `size` levels are expected."""
    with naming(path):
        text = read_text(path, keep_circuits=True)
        if is_circuit(text):
            return from_ditqasm(text, as_path(path).resolve().parent, size, count)
        if not text.lstrip().startswith(("{", "[")):
            return from_csv(text, size, count)
        results = _from_json_text(text)
    return results if isinstance(results, list) else [results]


def _from_json_text(text: str) -> Decomposition | list[Decomposition]:
    value = parse_json(text)
    version = value.get("format") if isinstance(value, dict) else None
    if not is_integer(version) or version != FORMAT_VERSION:
        raise TAQRError(f'Expected a pulse list with "format": {FORMAT_VERSION}; this file has {version!r}.')
    return [_from_json(gate) for gate in _list(value, "gates")] if "gates" in value else _from_json(value)


def _list(value: Any, key: str) -> list[Any]:  # noqa: ANN401
    if not isinstance(value, dict) or not isinstance(member := value.get(key), list):
        raise TAQRError(f'Expected an object with a list "{key}".')
    return member


def _from_json(value: Any) -> Decomposition:  # noqa: ANN401
    phases, mapping = _list(value, "phases"), _list(value, "mapping")
    check_size(size := len(phases), "The pulse list")
    if not phases or not all(map(is_finite_number, phases)):
        raise TAQRError('"phases" must hold one finite number for each level.')
    if len(check_levels(mapping, size, '"mapping"')) != size:
        raise TAQRError(f'"mapping" has {len(mapping)} levels, but "phases" has {size}.')
    rotations = tuple(_rotation(item, index, size) for index, item in enumerate(_list(value, "rotations")))
    duration = None if value.get("duration") is None else _figure(value, "duration", 0.0)
    cost, infidelity = _figure(value, "cost", len(rotations)), _figure(value, "infidelity", 0.0)
    given_unit = value.get("time_unit")
    unit = time_symbol(str(given_unit).lower())
    if given_unit is not None and unit is None:
        raise TAQRError(f'"time_unit" must be a unit of time, such as "µs"; got {given_unit!r}.')
    return Decomposition(rotations, tuple(map(float, phases)), tuple(mapping), cost, duration, infidelity, unit)


def _figure(members: dict[str, Any], key: str, default: float) -> float:
    figure = members.get(key, default)
    if not is_finite_number(figure) or figure < 0:
        raise TAQRError(f'"{key}" must be a finite number, 0 or more; got {figure!r}.')
    return float(figure)


def _rotation(item: Any, index: int, size: int) -> Rotation:  # noqa: ANN401
    if isinstance(item, dict) and item.keys() >= set(Rotation._fields):
        a, b, theta, phi = (item[key] for key in Rotation._fields)
        levels_fit = is_integer(a) and is_integer(b) and 0 <= a < b < size
        if (
            levels_fit
            and all(map(is_finite_number, (theta, phi)))
            and 0 < theta <= math.pi
            and -math.pi < phi <= math.pi
        ):
            return Rotation(a, b, float(theta), float(phi))
    raise TAQRError(f"Rotation {index} must have 0 ≤ lev_a < lev_b < {size}, 0 < theta ≤ π and -π < phi ≤ π.")
