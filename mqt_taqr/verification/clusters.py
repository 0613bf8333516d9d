"""Product states and product operators on any number of qudits, for as long as a circuit keeps them nearly so.

The qudits form *clusters*, each with a dense tensor. An entangler joins two clusters, and a qudit leaves its cluster
as soon as it is no longer entangled with the rest.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..circuits.matrices.supports import on_axes
from ..circuits.operations import Gate
from ..circuits.simulation import apply
from ..errors import TooLargeError
from ..synthesis.checks import Matrix

MAX_ENTRIES = 1 << 19
_UNENTANGLED = 1e-9


@dataclass(eq=False, slots=True)
class _Cluster:
    """Some qudits, and a tensor with an axis for each and a last one for the input."""

    qudits: list[int]
    tensor: Matrix

    def on(self, qudits: Sequence[int]) -> Matrix:
        return self.tensor.transpose(*map(self.qudits.index, qudits), len(qudits))


class Clusters:
    """Several states, or several operators, which go through a circuit side by side.

    Args:
        factors: For each qudit, its part of each input: as (d, input) for states, or as (d, d, input) for operators.

    Attributes:
        dropped: The sum of what was neglected when qudits left their clusters.
    """

    def __init__(self, factors: Sequence[Matrix]) -> None:
        self._dimensions, self._are_operators, self.dropped = list(map(len, factors)), factors[0].ndim == 3, 0.0
        self._log_norms = np.zeros(factors[0].shape[-1])
        flat = (own.reshape(-1, own.shape[-1]) for own in factors)
        self._of = [_Cluster([qudit], own / np.linalg.norm(own, axis=0)) for qudit, own in enumerate(flat)]

    def play(self, gate: Gate) -> None:
        """Take each state ψ to U·ψ, or each operator P to U·P·U†.

        Raises:
            TooLargeError: If a cluster would be too large.
        """
        is_active = np.ones(self._of[0].tensor.shape[-1], bool)
        if len(gate.controls) > 1 and not self._are_operators:  # A control that is in one level joins no cluster.
            is_set = {(qudit, level): self._is_in(qudit, level) for qudit, level in gate.controls}
            is_active = np.all([is_active, *(own for own in is_set.values() if own is not None)], axis=0)
            gate = gate.replace(controls=tuple(control for control, own in is_set.items() if own is None))
        cluster = self.joined(gate.involved)
        axes, shape = {qudit: axis for axis, qudit in enumerate(cluster.qudits)}, cluster.tensor.shape
        tensor = cluster.tensor.copy()
        if self._are_operators:
            tensor = tensor.reshape(*(self._dimensions[qudit] for qudit in cluster.qudits for _ in range(2)), -1)
            for side in range(2):
                apply(gate.renumbered({qudit: 2 * axis + side for qudit, axis in axes.items()}), tensor)
                tensor = tensor.conj()
        else:
            apply(gate.renumbered(axes), tensor)
        cluster.tensor = np.where(is_active, tensor.reshape(shape), cluster.tensor)
        for qudit in gate.involved if gate.entangles else ():
            self._release(qudit)

    def normalise(self, qudit: int) -> float:
        """Set the norms of a qudit's cluster aside, so that resets cannot make it underflow. Return the smallest."""
        cluster = self._of[qudit]
        norms = np.linalg.norm(cluster.tensor.reshape(-1, len(self._log_norms)), axis=0).clip(1e-150)
        cluster.tensor = cluster.tensor / norms
        self._log_norms += np.log(norms)
        return float(norms.min())

    def _is_in(self, qudit: int, level: int) -> np.ndarray | None:
        """Return for each state whether a qudit is in a level, or None unless all of them are sure."""
        cluster = self._of[qudit]
        if len(cluster.qudits) > 1:
            return None
        inside, outside = np.abs(cluster.tensor[level]), np.linalg.norm(np.delete(cluster.tensor, level, 0), axis=0)
        return inside > outside if np.minimum(inside, outside).max() <= 1e-13 else None

    def joined(self, qudits: Iterable[int]) -> _Cluster:
        """Return one cluster that holds some qudits."""
        first, *others = dict.fromkeys(self._of[qudit] for qudit in qudits)
        for other in others:
            if first.tensor.size * math.prod(other.tensor.shape[:-1]) > MAX_ENTRIES:
                raise TooLargeError("Too many qudits are entangled.")
            first.tensor = first.tensor.reshape(*first.tensor.shape[:-1], *[1] * len(other.qudits), -1) * other.tensor
            first.qudits += other.qudits
            for qudit in other.qudits:
                self._of[qudit] = first
        return first

    def _release(self, qudit: int) -> None:
        """Give a qudit a cluster of its own, if its M[level, rest] is u·v for every input."""
        cluster = self._of[qudit]
        if not (rest := [other for other in cluster.qudits if other != qudit]):
            return
        tensor = cluster.on([qudit, *rest])
        matrix = tensor.reshape(len(tensor), -1, count := tensor.shape[-1])
        column = matrix[:, (matrix.real**2 + matrix.imag**2).sum(axis=0).argmax(axis=0), range(count)]
        own = column / np.linalg.norm(column, axis=0).clip(1e-300)
        others = np.einsum("li,lri->ri", own.conj(), matrix)
        residual = np.linalg.norm((matrix - own[:, None] * others).reshape(-1, count), axis=0)
        if (worst := float((residual / np.linalg.norm(others, axis=0).clip(1e-300)).max())) <= _UNENTANGLED:
            self._of[qudit], self.dropped = _Cluster([qudit], own), self.dropped + worst
            cluster.qudits, cluster.tensor = rest, others.reshape(tensor.shape[1:])

    def moved(self, moves: Mapping[int, tuple[int, Matrix]]) -> Clusters:
        """Give each qudit a new number, and new levels by an isometry. Return the result."""
        old, self._of = self._of, list(self._of)
        for cluster in dict.fromkeys(old):
            isometries = [moves[qudit][1] for qudit in cluster.qudits]
            on_both_sides = (np.asarray(np.kron(own, own), np.complex128) for own in isometries)
            cluster.tensor = on_axes(cluster.tensor, list(on_both_sides) if self._are_operators else isometries)
            cluster.qudits = [moves[qudit][0] for qudit in cluster.qudits]
            for qudit in cluster.qudits:
                self._of[qudit] = cluster
        return self

    def distance(self, other: Clusters) -> float:
        """Return a bound on the largest distance between one of these and its counterpart, relative to their norm."""
        error, done = np.zeros(1), set[int]()
        factor = np.exp((other._log_norms - self._log_norms).clip(-50, 50))
        for qudit in (qudit for qudit in range(len(self._of)) if qudit not in done):
            qudits = [qudit]
            while len(more := other.joined(self.joined(qudits).qudits).qudits) > len(qudits):
                qudits = list(more)
            done.update(qudits)
            first, second = (own.joined(qudits).on(qudits) for own in (self, other))
            first, second = (own.reshape(-1, own.shape[-1]) for own in (first, second))
            norm = np.linalg.norm(first, axis=0).clip(1e-150)
            ratio = (first.conj() * second).sum(axis=0) / norm**2
            error, factor = error + np.linalg.norm(second - ratio * first, axis=0) / norm, factor * ratio
        return float((error + np.abs(factor - 1)).max())
