"""CSum, which takes |j, k⟩ to |j, k + j⟩, as the native entangler. It is CZ between Fourier gates on its target."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...circuits.native_gate import NativeGate
from ...circuits.operations import Gate, Native, local_gate
from ...synthesis.checks import Matrix
from .cz import CZEntangler, cz_fourier


@dataclass(frozen=True, slots=True)
class CSum(NativeGate):
    """Adds the level of the first qudit to that of the second, modulo its dimension."""

    @property
    def instruction(self) -> tuple[str, None]:
        return "CSum", None

    def apply_to(self, states: Matrix) -> Matrix:
        # The new amplitude of |j, k⟩ is the old one of |j, k - j⟩.
        control, target = np.indices(states.shape[:2])
        return np.asarray(states[control, (target - control) % states.shape[1]])


@dataclass(frozen=True)
class CSumEntangler(CZEntangler):
    """CSum in either direction, and never its inverse."""

    gate_type = CSum

    def controlled_z(self, dimension: int) -> list[Gate]:
        fourier = cz_fourier(dimension)
        return [local_gate(1, fourier.conj().T), Native((0, 1), CSum()), local_gate(1, fourier)]
