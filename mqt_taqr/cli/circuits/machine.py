"""What --device, --levels, --coupling and --entangler stand for, on several qudits."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from typing import Any

from ... import files
from ...compiler.fake_backend import FakeBackend
from ...errors import TAQRError
from ...machines.natives import native_entangler
from ..arguments import Setup, exists, load_target, refuse_missing_file
from ..options import Machine, Target


@dataclass(frozen=True)
class Lab:
    """A `Machine` that has been loaded. `setups` has one entry for each qudit."""

    setups: list[Setup]
    coupling: list[tuple[int, int]] | None
    entangler: Any

    def backend(self) -> FakeBackend:
        """Return a new backend."""
        return FakeBackend([own.graph for own in self.setups], [own.used for own in self.setups], self.coupling)


def load_machine(
    machine: Machine, sizes: Sequence[int], *, spare_levels: bool, device_sizes: Sequence[int] | None = None
) -> Lab:
    """Return the machine for qudits of these dimensions. A device without a size takes that too, or `device_sizes`."""
    load = cache(load_target)  # A pipe can be read only once.
    setups = []
    for index, (target, size) in enumerate(zip(targets_of(machine, len(sizes)), sizes, strict=True)):
        setup = load(target, (device_sizes or sizes)[index], keeps_size=True)
        if len(setup.used) < size:
            given = f"--levels lists {len(setup.used)}" if setup.levels else f"{target.device} has {len(setup.used)}"
            raise TAQRError(f"Qudit {index} has {size} levels, but {given}.")
        if max(setup.used[:size]) >= size and not spare_levels:
            raise TAQRError(f"--levels puts qudit {index} on levels past its own {size}. That needs --spare-levels.")
        setups.append(setup)
    return Lab(setups, _coupling(machine.coupling, len(sizes)), _entangler(machine.entangler))


def targets_of(machine: Machine, count: int) -> list[Target]:
    """Return the device and the levels of each qudit."""
    devices, levels = _for_each(machine.devices, count, "--device"), _for_each(machine.levels, count, "--levels")
    return [replace(machine.target, device=str(one), levels=own) for one, own in zip(devices, levels, strict=True)]


def _for_each(values: Sequence[str], count: int, option: str) -> Sequence[str | None]:
    if len(values) not in (0, 1, count):
        raise TAQRError(f"Give {option} once for all qudits, or once for each of the {count}; got {len(values)}.")
    return values if len(values) == count else [values[0] if values else None] * count


def _coupling(text: str | None, count: int) -> list[tuple[int, int]] | None:
    if text is None:
        return None
    if text in ("line", "ring"):
        return [*pairwise(range(count)), *[(0, count - 1)] * (text == "ring" and count > 2)]
    pairs = [re.fullmatch(r"\s*([0-9]{1,9})-([0-9]{1,9})\s*", part) for part in text.split(",")]
    if not all(pairs):
        raise TAQRError(f"--coupling takes line, ring, or pairs of qudits such as 0-1,1-2; got {text!r}.")
    return [(int(pair[1]), int(pair[2])) for pair in filter(None, pairs)]


def _entangler(text: str | None) -> Any:  # noqa: ANN401
    """Return a name or a matrix. A name wins over a file."""
    try:
        native_entangler(text)
    except TAQRError:
        if exists(str(text)):
            return files.read_matrix(str(text))
        refuse_missing_file(str(text))
        raise
    return text
