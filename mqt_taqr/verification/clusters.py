"""Product states and product operators on any number of qudits, for as long as a circuit keeps them nearly so.

The qudits form *clusters*, each with a dense tensor. An entangler joins two clusters, and a qudit leaves its cluster
as soon as it is no longer entangled with the rest.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..circuits.matrices.supports import apply_to_axes
from ..circuits.operations import Gate
from ..circuits.simulation import apply
from ..errors import TooLargeError
from ..synthesis.checks import Matrix

MAX_ENTRIES = 1 << 19
# A qudit leaves its cluster if that changes no input by more than this, relative to its norm.
_UNENTANGLED = 1e-9
# A smaller amplitude counts as zero in a control.
_EMPTY = 1e-13


class Relocation(NamedTuple):
    """The new number of a qudit, and the isometry (new level, old level) that gives it its new levels."""

    qudit: int
    isometry: Matrix


@dataclass(eq=False, slots=True)
class _Cluster:
    """Some qudits, and a tensor with an axis for each and a last one for the input.

    For operators, the axis of a qudit runs over its d² pairs of a row and a column.
    """

    qudits: list[int]
    tensor: Matrix

    def transpose_to(self, qudits: Sequence[int]) -> Matrix:
        """Return the tensor with its qudits in another order."""
        axes = [self.qudits.index(qudit) for qudit in qudits]
        return self.tensor.transpose(*axes, len(qudits))


class Clusters:
    """Several states, or several operators, which go through a circuit side by side.

    Args:
        factors: For each qudit, its part of each input: as (d, input) for states, or as (d, d, input) for operators.

    Attributes:
        dropped: The sum of what was neglected when qudits left their clusters.
    """

    def __init__(self, factors: Sequence[Matrix]) -> None:
        self.dropped = 0.0
        self._dimensions = [len(factor) for factor in factors]
        self._are_operators = factors[0].ndim == 3
        self._input_count = factors[0].shape[-1]
        self._log_norms = np.zeros(self._input_count)
        self._cluster_of = []
        for qudit, factor in enumerate(factors):
            columns = factor.reshape(-1, self._input_count)
            self._cluster_of.append(_Cluster([qudit], columns / np.linalg.norm(columns, axis=0)))

    def apply_gate(self, gate: Gate) -> None:
        """Take each state ψ to U·ψ, or each operator P to U·P·U†.

        Raises:
            TooLargeError: If a cluster would be too large.
        """
        is_active = np.ones(self._input_count, bool)
        if len(gate.controls) > 1 and not self._are_operators:  # A control that is in one level joins no cluster.
            undecided = []
            for qudit, level in gate.controls:
                is_set = self._is_in_level(qudit, level)
                if is_set is None:
                    undecided.append((qudit, level))
                else:
                    is_active &= is_set
            gate = gate.replace(controls=tuple(undecided))

        cluster = self._join(gate.involved)
        if self._are_operators:
            changed = self._conjugate_by(gate, cluster)
        else:
            changed = cluster.tensor.copy()
            axis_of = {qudit: axis for axis, qudit in enumerate(cluster.qudits)}
            apply(gate.renumbered(axis_of), changed)
        cluster.tensor = np.where(is_active, changed, cluster.tensor)

        if gate.entangles:
            for qudit in gate.involved:
                self._try_to_release(qudit)

    def normalise(self, qudit: int) -> float:
        """Set the norms of a qudit's cluster aside, so that resets cannot make it underflow. Return the smallest."""
        cluster = self._cluster_of[qudit]
        norms = np.linalg.norm(cluster.tensor.reshape(-1, self._input_count), axis=0).clip(1e-150)
        cluster.tensor = cluster.tensor / norms
        self._log_norms += np.log(norms)
        return float(norms.min())

    def move(self, relocations: Mapping[int, Relocation]) -> None:
        """Give each qudit a new number and new levels."""
        clusters = dict.fromkeys(self._cluster_of)
        for cluster in clusters:
            isometries = [relocations[qudit].isometry for qudit in cluster.qudits]
            if self._are_operators:  # They are real, so V·P·V† is V⊗V on the pairs of a row and a column.
                isometries = [np.asarray(np.kron(isometry, isometry), np.complex128) for isometry in isometries]
            cluster.tensor = apply_to_axes(cluster.tensor, isometries)
            cluster.qudits = [relocations[qudit].qudit for qudit in cluster.qudits]
            for qudit in cluster.qudits:
                self._cluster_of[qudit] = cluster

    def bound_deviation(self, actual: Clusters) -> float:
        """Return a bound on the largest deviation of an `actual` output from one of these, relative to its norm.

        Both are products over common groups of qudits, with factors u_k here and v_k there. With the best ratios
        c_k = ⟨u_k|v_k⟩/‖u_k‖², the bound is Σ ‖v_k - c_k·u_k‖/‖u_k‖ + |Π c_k - 1|.
        """
        residuals = np.zeros(1)
        total_ratio = np.exp((actual._log_norms - self._log_norms).clip(-50, 50))
        done: set[int] = set()
        for qudit in range(len(self._cluster_of)):
            if qudit in done:
                continue
            group = self._find_common_group(actual, qudit)
            done.update(group)
            expected_factor = self._find_factor(group)
            actual_factor = actual._find_factor(group)
            norm = np.linalg.norm(expected_factor, axis=0).clip(1e-150)
            ratio = (expected_factor.conj() * actual_factor).sum(axis=0) / norm**2
            residuals = residuals + np.linalg.norm(actual_factor - ratio * expected_factor, axis=0) / norm
            total_ratio = total_ratio * ratio
        return float((residuals + np.abs(total_ratio - 1)).max())

    def _find_common_group(self, actual: Clusters, qudit: int) -> list[int]:
        """Join clusters here and in `actual` until those of a qudit have the same qudits, and return these."""
        group = [qudit]
        while True:
            here = self._join(group).qudits
            there = actual._join(here).qudits
            if len(there) <= len(group):
                return group
            group = list(there)

    def _find_factor(self, qudits: Sequence[int]) -> Matrix:
        """Return the tensor of the cluster that consists of some qudits, as (entry, input)."""
        return self._join(qudits).transpose_to(qudits).reshape(-1, self._input_count)

    def _conjugate_by(self, gate: Gate, cluster: _Cluster) -> Matrix:
        """Return U·P·U† for the operators P of a cluster, in the shape of its tensor."""
        shape = []
        for qudit in cluster.qudits:
            shape += [self._dimensions[qudit], self._dimensions[qudit]]
        tensor = cluster.tensor.copy().reshape(*shape, -1)  # (row, column) for each qudit, and then the input
        row_axes = {qudit: 2 * axis for axis, qudit in enumerate(cluster.qudits)}
        column_axes = {qudit: 2 * axis + 1 for axis, qudit in enumerate(cluster.qudits)}
        apply(gate.renumbered(row_axes), tensor)
        tensor = tensor.conj()  # U† from the right is the complex conjugate of U on the columns.
        apply(gate.renumbered(column_axes), tensor)
        return tensor.conj().reshape(cluster.tensor.shape)

    def _is_in_level(self, qudit: int, level: int) -> NDArray[np.bool_] | None:
        """Return for each state whether a qudit is in a level, or None unless that is certain in all of them."""
        cluster = self._cluster_of[qudit]
        if len(cluster.qudits) > 1:
            return None
        inside = np.abs(cluster.tensor[level])
        outside = np.linalg.norm(np.delete(cluster.tensor, level, 0), axis=0)
        if np.minimum(inside, outside).max() <= _EMPTY:
            return np.asarray(inside > outside)
        return None

    def _join(self, qudits: Iterable[int]) -> _Cluster:
        """Merge the clusters of some qudits into one, by their tensor product for each input, and return it."""
        merged, *rest = dict.fromkeys(self._cluster_of[qudit] for qudit in qudits)
        for cluster in rest:
            if merged.tensor.size * math.prod(cluster.tensor.shape[:-1]) > MAX_ENTRIES:
                raise TooLargeError("Too many qudits are entangled.")
            new_axes = [1] * len(cluster.qudits)
            widened = merged.tensor.reshape(*merged.tensor.shape[:-1], *new_axes, -1)
            merged.tensor = widened * cluster.tensor
            merged.qudits += cluster.qudits
            for qudit in cluster.qudits:
                self._cluster_of[qudit] = merged
        return merged

    def _try_to_release(self, qudit: int) -> None:
        """Give a qudit a cluster of its own, if M[level, rest] = u[level]·v[rest] for every input.

        M is the tensor of its cluster. If that has rank one, u is its longest column, normalised, and v is u†·M.
        """
        cluster = self._cluster_of[qudit]
        partners = [partner for partner in cluster.qudits if partner != qudit]
        if not partners:
            return
        tensor = cluster.transpose_to([qudit, *partners])
        matrix = tensor.reshape(len(tensor), -1, self._input_count)  # (level, rest, input)
        squared_lengths = (matrix.real**2 + matrix.imag**2).sum(axis=0)
        longest = matrix[:, squared_lengths.argmax(axis=0), range(self._input_count)]
        u = longest / np.linalg.norm(longest, axis=0).clip(1e-300)
        v = np.einsum("li,lri->ri", u.conj(), matrix)

        difference = matrix - u[:, None] * v
        residuals = np.linalg.norm(difference.reshape(-1, self._input_count), axis=0)
        norms = np.linalg.norm(v, axis=0).clip(1e-300)
        worst = float((residuals / norms).max())
        if worst <= _UNENTANGLED:
            self.dropped += worst
            self._cluster_of[qudit] = _Cluster([qudit], u)
            cluster.qudits = partners
            cluster.tensor = v.reshape(tensor.shape[1:])
