"""The options that the public functions share, and their checks."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..errors import TAQRError, unknown_name_error
from ..graphs.reading import EdgeValue, check_edge_value
from ..names import BASES, DEFAULT_ATOL, METHODS
from ..validation import is_finite_number, is_integer

# Some entry of every row must stay above the tolerance, and at 1024 levels the largest may be 1/32.
_MAX_ATOL = 1e-2
# The methods that a method promises never to be worse than.
_SIMPLER_METHODS = {"adaptive": ("static",), "search": ("static", "adaptive")}


@dataclass(frozen=True)
class Options:
    """Checked options; `decompose` and `optimize` explain them."""

    method: str = "adaptive"
    weight: EdgeValue = None
    atol: float = DEFAULT_ATOL
    relabel: bool = False
    width: int | None = None
    pi_time: EdgeValue = None
    basis: str = "r+z"
    infidelity: float = 0.0

    def __post_init__(self) -> None:
        if not isinstance(self.method, str) or self.method not in METHODS:
            raise unknown_name_error("method", self.method, METHODS)
        check_edge_value(self.weight)
        check_edge_value(self.pi_time, "pi_time")
        if not isinstance(self.basis, str) or self.basis not in BASES:
            raise unknown_name_error("basis", self.basis, BASES)
        if not is_finite_number(self.infidelity) or not 0 <= self.infidelity < 1:
            raise TAQRError(f"infidelity must be a number from 0 up to, but not including, 1; got {self.infidelity!r}.")
        check_atol(self.atol)
        check_flag(self.relabel, "relabel")
        if self.width is not None and not (is_integer(self.width) and self.width >= 1):
            raise TAQRError(f"width must be a whole number, 1 or more; got {self.width!r}.")
        if self.width is not None and self.method != "search":
            raise TAQRError(f"width applies only to the method 'search'; got the method {self.method!r}.")

    @property
    def is_adaptive(self) -> bool:
        """Whether the method may choose other entries to zero for each gate, where a fixed scheme may not."""
        return self.method in ("adaptive", "search")

    def list_simpler_variants(self) -> list[Options]:
        """Return the options that these promise never to be worse than: a simpler method, no relabelling, or both."""
        methods = [*_SIMPLER_METHODS.get(self.method, ()), self.method]
        relabel_choices = (False, True) if self.relabel else (False,)
        variants = []
        for method in methods:
            width = self.width if method == "search" else None
            for relabel in relabel_choices:
                variant = replace(self, method=method, relabel=relabel, width=width)
                if variant != self:
                    variants.append(variant)
        return variants


def check_flag(value: object, name: str) -> None:
    """Refuse anything but True or False, since the text "no" would count as true."""
    if not isinstance(value, bool | np.bool_):
        raise TAQRError(f"{name} must be True or False; got {value!r}.")


def check_atol(atol: float) -> float:
    """Return a usable tolerance."""
    if not is_finite_number(atol) or not 0 <= atol <= _MAX_ATOL:
        raise TAQRError(f"atol must be a number from 0 to {_MAX_ATOL}; got {atol!r}.")
    return float(atol)


def check_levels(levels: Iterable[int], dimension: int, name: str) -> tuple[int, ...]:
    """Return distinct levels of a graph of this dimension; `name` is the argument that they came in."""
    try:
        listed = list(levels)
    except TypeError:
        raise TAQRError(f"{name} must be a list of levels; got {levels!r}.") from None
    seen = set()
    for level in listed:
        if not is_integer(level) or not 0 <= level < dimension:
            raise TAQRError(f"{name} holds {level!r}, but the levels are the whole numbers 0 to {dimension - 1}.")
        if level in seen:
            raise TAQRError(f"{name} holds level {level} twice.")
        seen.add(level)
    return tuple(map(int, listed))


def check_gate_levels(levels: Iterable[int], dimension: int) -> tuple[int, ...]:
    """Return the option `levels`, which may not be empty."""
    gate_levels = check_levels(levels, dimension, "levels")
    if not gate_levels:
        raise TAQRError("levels is empty; it must list one level for each row of the gate.")
    return gate_levels
