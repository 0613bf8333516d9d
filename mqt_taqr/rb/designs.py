"""Uniform random gates from a unitary 2-design.

For d = pⁿ with p prime, the design is the Clifford group of n digits in base p. Otherwise it is the Haar measure. The
Clifford group of one qudit would not do, since it is a 2-design only for a prime d.

A vector (a, b) of 2n digits stands for the Pauli gate XᵃZᵇ, which takes |k⟩ to exp(2πi·b·k/p)|k + a⟩. Up to its global
phase, a Clifford gate is exactly one pair of a symplectic basis, which says what it turns each X and Z into, and a
Pauli gate. Both are drawn uniformly.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..caches import cached
from ..gates import haar
from ..synthesis.checks import Matrix

Vector: TypeAlias = tuple[int, ...]
Basis: TypeAlias = tuple[tuple[Vector, Vector], ...]
"""For each digit, the images of its X and its Z."""

# Up to this size the bases are few enough to come again: 1,320 on 11 levels.
_CACHED_LEVELS = 11


def random_gate(d: int, rng: np.random.Generator) -> Matrix:
    """Return a uniform random gate of the design on d levels."""
    power = prime_power(d)
    if power is None:
        return haar(d, rng)
    p, n = power
    basis = _random_symplectic_basis(p, n, rng)
    clifford = _cached_clifford(basis, p) if d <= _CACHED_LEVELS else _clifford(basis, p)
    pauli = _pauli(_random_vector(p, n, rng), p)
    return pauli.apply(clifford)


@cached(None)
def prime_power(d: int) -> tuple[int, int] | None:
    """Return the prime p and the n for which d = pⁿ, or None if there are none. d is at least 2."""
    p = next(factor for factor in range(2, d + 1) if d % factor == 0)
    n = 1
    while p**n < d:
        n += 1
    return (p, n) if p**n == d else None


def _random_vector(p: int, n: int, rng: np.random.Generator) -> Vector:
    return tuple(rng.integers(p, size=2 * n).tolist())


def _symplectic_form(u: Vector, v: Vector, p: int) -> int:
    """Return the k for which the Pauli gates obey U·V = exp(2πi·k/p)·V·U.

    With u = (a, b) and v = (a′, b′), it is b·a′ - b′·a modulo p.
    """
    n = len(u) // 2
    return sum(u[n + j] * v[j] - v[n + j] * u[j] for j in range(n)) % p


def _random_symplectic_basis(p: int, n: int, rng: np.random.Generator) -> Basis:
    """Return n uniform pairs (x, z) with form(z, x) = 1, each of which commutes with all the others."""
    pairs: list[tuple[Vector, Vector]] = []
    while len(pairs) < n:
        x = _project_out(_random_vector(p, n, rng), pairs, p)
        z = _project_out(_random_vector(p, n, rng), pairs, p)
        form = _symplectic_form(z, x, p)
        if form != 0:
            scale = pow(form, -1, p)
            scaled_z = tuple(scale * digit % p for digit in z)
            pairs.append((x, scaled_z))
    return tuple(pairs)


def _project_out(vector: Vector, pairs: list[tuple[Vector, Vector]], p: int) -> Vector:
    """Return the part of a vector v that commutes with all pairs: v - form(z, v)·x - form(v, x)·z for each (x, z).

    A linear projection keeps a uniform vector uniform.
    """
    for x, z in pairs:
        along_x = _symplectic_form(z, vector, p)
        along_z = _symplectic_form(vector, x, p)
        vector = tuple((v - along_x * a - along_z * b) % p for v, a, b in zip(vector, x, z, strict=True))
    return vector


class _Pauli(NamedTuple):
    """A gate that takes level k to level `targets[k]`, with the factor `factors[k]`."""

    targets: NDArray[np.intp]
    factors: Matrix

    def apply(self, columns: Matrix) -> Matrix:
        """Return this gate applied to an array of the shape (d, any)."""
        result = np.empty_like(columns)
        result[self.targets] = self.factors[:, None] * columns
        return result

    def apply_powers(self, columns: Matrix, count: int) -> list[Matrix]:
        """Return the powers 0 to count - 1 of this gate, each applied to `columns`."""
        results = [columns]
        while len(results) < count:
            results.append(self.apply(results[-1]))
        return results


@cached(256)
def _pauli(vector: Vector, p: int) -> _Pauli:
    """Return XᵃZᵇ, with the phase that makes its p-th power the identity."""
    n = len(vector) // 2
    a = np.array(vector[:n])
    b = np.array(vector[n:])
    digits = np.indices((p,) * n).reshape(n, -1)  # (digit, level)
    shifted_digits = (digits + a[:, None]) % p
    targets = np.ravel_multi_index(tuple(shifted_digits), (p,) * n)
    factors = np.exp(2j * np.pi * (b @ digits % p) / p)
    if p == 2:  # On a qubit, (XZ)² = -1.
        factors *= 1j ** int(a @ b)
    return _Pauli(np.asarray(targets), factors)


def _clifford(basis: Basis, p: int) -> Matrix:
    """Return a gate U that turns each X and Z into its image X' and Z', up to phases.

    U|0⟩ is an eigenvector of every Z', and U|k⟩ = X'ᵏ·U|0⟩.
    """
    state = np.eye(p ** len(basis), 1, dtype=np.complex128)  # (d, 1)
    for _, z in basis:
        # Σⱼ exp(-2πi·jk/p)·Z'ʲ projects on the k-th eigenvalue. Any k that leaves something will do.
        parts = np.fft.fft(_pauli(z, p).apply_powers(state, p), axis=0)  # (eigenvalue, d, 1)
        norms = np.linalg.norm(parts, axis=(1, 2))
        first = np.flatnonzero(norms > norms.max() / 2)[0]  # The parts that are not zero have equal norms.
        state = parts[first] / norms[first]
    columns = state
    for x, _ in reversed(basis):
        columns = np.hstack(_pauli(x, p).apply_powers(columns, p))
    return columns


_cached_clifford = cached(2048)(_clifford)
