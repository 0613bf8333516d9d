"""Qiskit's `PauliEvolutionGate`, which means exp(-itH). Its definition is a product formula, which only comes close."""

from __future__ import annotations

from typing import Any

import numpy as np
import qiskit
from networkx.utils import UnionFind
from qiskit.circuit import AnnotatedOperation, ControlledGate, ParameterExpression, library
from qiskit.quantum_info import PauliList, SparseObservable, SparsePauliOp
from qiskit.synthesis import MatrixExponential, QDrift

from ...errors import TAQRError

# The most qubits on which terms that do not commute are exponentiated. That takes thousands of entanglers already.
_MOST_EVOLVED = 6
# The most qubits on which a single term with a parameter is kept as a matrix.
_MOST_WITH_PARAMETER = 8
# A term with k projectors is a sum of 2ᵏ Pauli strings. One with more than these is never written out.
_MOST_PROJECTORS = 8
_AXIS_OF_PROJECTOR = {"+": "X", "-": "X", "r": "Y", "l": "Y", "0": "Z", "1": "Z"}
_ADVICE = "If an approximation will do, the circuit's decompose() gives Qiskit's product formula."


def expand_evolution(gate: library.PauliEvolutionGate) -> qiskit.QuantumCircuit:
    """Return exp(-itH) as a product over groups of terms. Terms of different groups commute.

    Raises:
        TAQRError: If a group of several terms acts on too many qubits.
    """
    if _has_many_projectors(gate):
        if not _terms_commute(gate):
            raise TAQRError(f"Its evolution has terms with many projectors that may not commute. {_ADVICE}")
        return library.PauliEvolutionGate(gate.operator, gate.time).definition

    terms = _expand_into_paulis(gate)
    has_parameter = isinstance(gate.time, ParameterExpression) and bool(gate.time.parameters)
    circuit = qiskit.QuantumCircuit(gate.num_qubits)
    for group in _group_paulis(terms.paulis):
        x = terms.paulis.x[group]  # (term, qubit)
        z = terms.paulis.z[group]
        qubits = np.flatnonzero((x | z).any(axis=0)).tolist()
        is_single_term = len(group) == 1
        prefers_matrix = has_parameter and 0 < len(qubits) <= _MOST_WITH_PARAMETER
        if is_single_term and not prefers_matrix:  # Any product formula is exact for one term.
            circuit.compose(library.PauliEvolutionGate(terms[group], gate.time).definition, inplace=True)
        elif is_single_term or len(qubits) <= _MOST_EVOLVED:
            paulis = PauliList.from_symplectic(z[:, qubits], x[:, qubits])
            hamiltonian = SparsePauliOp(paulis, terms.coeffs[group])
            circuit.append(library.HamiltonianGate(hamiltonian.to_matrix(), gate.time), qubits)
        else:
            raise TAQRError(
                f"Its evolution has terms on {len(qubits)} qubits that do not commute, and such terms can be compiled "
                f"exactly on up to {_MOST_EVOLVED}. {_ADVICE}"
            )
    return circuit


def refuse_hidden_formula(gate: ControlledGate) -> None:
    """Refuse a gate that Qiskit has put under controls by replacing an evolution in it with a product formula."""
    if _has_inexact_formula(gate.base_gate):
        raise TAQRError(
            "It controls a PauliEvolutionGate, which Qiskit has replaced with an approximation. "
            f"Use control(annotated=True) to keep it exact. {_ADVICE}"
        )


def _has_inexact_formula(operation: Any) -> bool:
    """Return whether an operation holds an evolution, at any depth, whose definition is not exp(-itH)."""
    if isinstance(operation, library.PauliEvolutionGate):
        if isinstance(operation.synthesis, MatrixExponential):
            return False
        return isinstance(operation.synthesis, QDrift) or not _terms_commute(operation)
    if isinstance(operation, AnnotatedOperation):
        return _has_inexact_formula(operation.base_op)
    if isinstance(operation, ControlledGate):
        return _has_inexact_formula(operation.base_gate)
    if hasattr(operation, "__array__") or getattr(operation, "definition", None) is None:
        return False
    return any(_has_inexact_formula(item.operation) for item in operation.definition.data)


def _list_summands(gate: library.PauliEvolutionGate) -> list[Any]:
    return gate.operator if isinstance(gate.operator, list) else [gate.operator]


def _expand_into_paulis(gate: library.PauliEvolutionGate) -> SparsePauliOp:
    """Return H as a sum of different Pauli strings."""
    summands = []
    for summand in _list_summands(gate):
        if isinstance(summand, SparseObservable):
            summand = SparsePauliOp.from_sparse_observable(summand)
        summands.append(summand)
    return SparsePauliOp.sum(summands).simplify(atol=0, rtol=0)


def _group_paulis(paulis: PauliList) -> list[list[int]]:
    """Return the smallest groups of Pauli strings, by their indices, such that strings of different groups commute."""
    groups: UnionFind[int] = UnionFind(range(len(paulis)))
    for index, pauli in enumerate(paulis):
        anticommuting = np.flatnonzero(paulis.anticommutes(pauli)).tolist()
        groups.union(index, *anticommuting)
    return sorted(map(sorted, groups.to_sets()))


def _has_many_projectors(gate: library.PauliEvolutionGate) -> bool:
    for summand in _list_summands(gate):
        if isinstance(summand, SparseObservable):
            for letters, _, _ in summand.to_sparse_list():
                if sum(letter in _AXIS_OF_PROJECTOR for letter in letters) > _MOST_PROJECTORS:
                    return True
    return False


def _terms_commute(gate: library.PauliEvolutionGate) -> bool:
    """Return whether the terms of H, as they are written, are sure to commute.

    They are if their Pauli factors commute, and no qubit has a projector in one term and another axis in another.
    """
    pauli_factors = []
    axes: list[set[str]] = [set() for _ in range(gate.num_qubits)]
    projected = set()
    for summand in _list_summands(gate):
        for letters, qubits, _ in summand.to_sparse_list():
            factors = {}
            for letter, qubit in zip(letters, qubits, strict=True):
                axes[qubit].add(_AXIS_OF_PROJECTOR.get(letter, letter))
                if letter in _AXIS_OF_PROJECTOR:
                    projected.add(qubit)
                else:
                    factors[qubit] = letter
            pauli_factors.append(("".join(factors.values()), list(factors), 1))
    if any(len(axes[qubit]) > 1 for qubit in projected):
        return False
    paulis = SparsePauliOp.from_sparse_list(pauli_factors, gate.num_qubits).paulis
    return len(_group_paulis(paulis)) == len(paulis)
