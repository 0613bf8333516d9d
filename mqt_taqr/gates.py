"""Named test gates. In a ququart, level 2·q1 + q0 holds the qubits q1 and q0."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.linalg import block_diag, hadamard

from .errors import TAQRError, unknown_name_error
from .names import GATE_ALIASES, GATE_SYNONYMS, GATES
from .synthesis.checks import Matrix
from .validation import MAX_LEVELS, is_integer

__all__ = ["NAMES", "clock", "fourier", "haar", "hadamards", "named", "shift"]


def fourier(d: int) -> Matrix:
    """Return the Fourier gate, with the entries exp(2πi·jk/d)/√d."""
    levels = np.arange(_check_dimension(d))
    powers = np.outer(levels, levels) % d
    return np.asarray(np.exp(2j * np.pi * powers / d) / np.sqrt(d))


def shift(d: int, step: int = 1) -> Matrix:
    """Return the gate that takes level n to level n + step, modulo d."""
    return np.roll(np.eye(_check_dimension(d), dtype=np.complex128), step, axis=0)


def clock(d: int) -> Matrix:
    """Return the gate that gives level n the phase 2πn/d."""
    return np.diag(np.exp(2j * np.pi * np.arange(_check_dimension(d)) / d))


def hadamards(d: int) -> Matrix:
    """Return the qubit Hadamard on each of the log2(d) qubits of a qudit."""
    if int(_check_dimension(d)).bit_count() != 1:
        raise TAQRError(f"A Hadamard on each qubit needs a power of 2 as its dimension; got {d}.")
    return np.asarray(hadamard(d) / np.sqrt(d), np.complex128)


def haar(d: int, seed: int | np.random.Generator = 0) -> Matrix:
    """Return a Haar-random gate, the same one for the same seed."""
    from scipy.stats import unitary_group  # Slow to import.

    rng = np.random.default_rng(seed)
    if _check_dimension(d) == 1:
        return np.asarray(np.exp(2j * np.pi * rng.random((1, 1))))
    return np.asarray(unitary_group.rvs(d, random_state=rng), np.complex128)


def _quarter_turn(pauli: list[list[int]]) -> Matrix:
    """Return exp(-iπ/4 σ⊗σ) = (1 - i·σ⊗σ)/√2 for a Pauli matrix σ."""
    return np.asarray((np.eye(4) - 1j * np.kron(pauli, pauli)) / np.sqrt(2))


def _on_levels(a: int, b: int, block: Matrix) -> Matrix:
    """Return the gate on a ququart that is a 2×2 block on the levels a and b."""
    gate = np.eye(4, dtype=np.complex128)
    gate[np.ix_([a, b], [a, b])] = block
    return gate


_OF_ANY_DIMENSION: dict[str, Callable[[int], Matrix]] = {
    "F": fourier,
    "X+1": shift,
    "X-1": lambda d: shift(d, -1),
    "Haar": haar,
    "Hn": hadamards,
    "Z": clock,
    "I": lambda d: shift(d, 0),
}
_OF_FIXED_DIMENSION: dict[str, Callable[[], Matrix]] = {
    "1+HH": lambda: np.asarray(block_diag(np.eye(1), hadamards(4).real), np.complex128),
    "RXX": lambda: _quarter_turn([[0, 1], [1, 0]]),
    "RZZ": lambda: _quarter_turn([[1, 0], [0, -1]]),
    "CZ": lambda: np.diag(np.array([1, 1, 1, -1], np.complex128)),
    "CX": lambda: _on_levels(1, 3, shift(2)),
    "CH": lambda: _on_levels(1, 3, hadamards(2)),
    "SWAP": lambda: _on_levels(1, 2, shift(2)),
}
NAMES = GATES


def named(name: str, d: int | None = None) -> Matrix:
    """Return one of the gates in `NAMES`, in any letter case.

    These need the dimension `d`:

    - `F`, also called `H`, `QFT` or `Fourier`, is the Fourier gate.
    - `X+1`, also called `X`, and `X-1` take level n to n ± 1 modulo d. `Z` is the clock gate, and `I` the identity.
    - `Haar` is the Haar-random gate with seed 0.
    - `Hn` is a Hadamard on each of log2(d) qubits.

    `1+HH` is 1 ⊕ (H⊗H), on 5 levels. The others are gates on two qubits in a ququart: `RXX` and `RZZ` are
    exp(-iπ/4 σ⊗σ), and `CZ`, `CX`, `CH` and `SWAP` are the usual ones, controlled by the low bit as in the paper.
    """
    spellings = [*NAMES, *GATE_ALIASES]
    spelling = next((known for known in spellings if known.lower() == str(name).lower()), None)
    if spelling is None:
        raise unknown_name_error("gate", name, spellings, GATE_SYNONYMS)
    key = GATE_ALIASES.get(spelling, spelling)
    if key in _OF_ANY_DIMENSION:
        if d is None:
            raise TAQRError(f"The gate {key} needs a dimension.")
        return _OF_ANY_DIMENSION[key](d)
    gate = _OF_FIXED_DIMENSION[key]()
    if d is not None and d != len(gate):
        raise TAQRError(f"The gate {key} has {len(gate)} levels, not {d}.")
    return gate


def has_fixed_dimension(name: str) -> bool:
    """Return whether a gate of `NAMES` needs no dimension."""
    return name in _OF_FIXED_DIMENSION


def _check_dimension(d: int) -> int:
    if not is_integer(d) or not 1 <= d <= MAX_LEVELS:
        raise TAQRError(f"A gate's dimension is a whole number from 1 to {MAX_LEVELS}; got {d!r}.")
    return d
