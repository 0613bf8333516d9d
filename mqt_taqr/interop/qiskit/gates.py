"""What a gate of Qiskit does. `qiskit.quantum_info.Operator` is the judge of that."""

from __future__ import annotations

from typing import Any

import numpy as np
import qiskit
from networkx.utils import UnionFind
from qiskit.circuit import AnnotatedOperation, ControlledGate, ControlModifier, ParameterExpression, library
from qiskit.quantum_info import Operator, SparsePauliOp
from qiskit.transpiler.passes import HighLevelSynthesis

from ...errors import TAQRError, warn
from ...synthesis.checks import Matrix

_LABELS = {library.XGate: "X", library.ZGate: "Z", library.HGate: "H", library.SGate: "S"}
# A matrix on more qubits is taken apart by Qiskit, because we lower no larger one.
_MOST_QUBITS = 8
# The most qubits on which terms that do not commute are exponentiated. That takes thousands of entanglers already.
_MOST_EVOLVED = 6


def label_of(operation: Any) -> str:
    """Return what a picture calls a gate."""
    return _LABELS.get(getattr(operation, "base_class", None), "U")


def without_controls(operation: Any) -> tuple[Any, int, int] | None:
    """Return the gate under an operation's controls, their number, and their state as Qiskit writes it."""
    if isinstance(operation, AnnotatedOperation) and operation.modifiers:
        *others, last = operation.modifiers
        if isinstance(last, ControlModifier):
            base = AnnotatedOperation(operation.base_op, others) if others else operation.base_op
            return base, last.num_ctrl_qubits, last.ctrl_state
    if not isinstance(operation, ControlledGate):
        return None
    base, count = operation.base_gate, operation.num_ctrl_qubits
    if count + base.num_qubits != operation.num_qubits:  # It has ancillas, or several targets.
        return None
    if base.name == "u" and len(operation.params) == 4:  # The base of CU lacks its fourth angle, a phase.
        whole = qiskit.QuantumCircuit(1, global_phase=operation.params[3])
        whole.u(*operation.params[:3], 0)
        base = whole.to_gate() if whole.parameters else library.UnitaryGate(Operator(whole))
    return (base, count, operation.ctrl_state) if _is_current(operation, base) else None


def _is_current(gate: ControlledGate, base: Any) -> bool:
    """Return whether a gate is still its base under controls. Reversing and binding change only its definition."""
    if gate.base_class.__module__.startswith("qiskit.circuit.library") and "_reverse" not in gate.name:
        return True
    if gate.num_qubits <= _MOST_QUBITS:
        return False  # Its matrix tells, and the controls are found in that.
    try:
        fresh = base.control(gate.num_ctrl_qubits, ctrl_state=gate.ctrl_state, annotated=False)
    except qiskit.QiskitError:
        return False
    return (
        "_reverse" not in gate.name
        and not (base.definition or fresh.definition).parameters
        and bool(fresh.definition == gate.definition)
    )


def is_one_matrix(operation: Any) -> bool:
    """Return whether to keep an operation whole, because its definition would hide its structure."""
    if isinstance(operation, library.PauliEvolutionGate):
        return False
    if (
        isinstance(operation, library.UnitaryGate | library.DiagonalGate | library.HamiltonianGate)
        or type(operation) is ControlledGate
    ):
        return bool(operation.num_qubits <= _MOST_QUBITS)
    return hasattr(operation, "__array__") and 0 < operation.num_qubits <= 2


def matrix_of(operation: Any) -> Matrix:
    """Return a gate's matrix, in which its last qubit is the most significant."""
    matrix = np.asarray(
        operation.to_matrix() if hasattr(operation, "__array__") else Operator(operation).data, np.complex128
    )
    if not np.isfinite(matrix).all():
        raise TAQRError("Its matrix holds NaN or infinity.")
    return matrix


def definition_of(operation: Any) -> qiskit.QuantumCircuit:
    """Return an operation as a circuit of simpler ones."""
    if isinstance(operation, library.PauliEvolutionGate):
        return _evolution(operation)
    if isinstance(operation, AnnotatedOperation) and isinstance(operation.base_op, library.PauliEvolutionGate):
        operation = AnnotatedOperation(_evolution(operation.base_op).to_gate(), operation.modifiers)
    if (definition := getattr(operation, "definition", None)) is not None:
        return definition
    alone = qiskit.QuantumCircuit(operation.num_qubits, operation.num_clbits)
    alone.append(operation, alone.qubits, alone.clbits)
    built = HighLevelSynthesis(qubits_initially_zero=False)(alone)
    if any(item.name == operation.name for item in built.data):
        raise TAQRError(f"Qiskit has no definition of {operation.name}.")
    return built


def _evolution(gate: library.PauliEvolutionGate) -> qiskit.QuantumCircuit:
    """Return exp(-itH) exactly if the terms that fail to commute are in small groups, and otherwise as Qiskit does."""
    parts = gate.operator if isinstance(gate.operator, list) else [gate.operator]
    operators = [
        part if isinstance(part, SparsePauliOp) else SparsePauliOp.from_sparse_observable(part) for part in parts
    ]
    terms = SparsePauliOp.sum(operators).simplify(atol=0, rtol=0)
    is_swept = isinstance(gate.time, ParameterExpression) and bool(gate.time.parameters)
    x, z = terms.paulis.x, terms.paulis.z
    groups: UnionFind[int] = UnionFind(range(len(terms)))
    for a, b in np.argwhere(np.triu((x @ z.T.astype(int) + z @ x.T.astype(int)) % 2)).tolist():
        groups.union(a, b)
    circuit = qiskit.QuantumCircuit(gate.num_qubits)
    for group in sorted(map(sorted, groups.to_sets())):
        qubits = np.flatnonzero((x | z)[group].any(axis=0)).tolist()
        if len(group) == 1 and not (is_swept and 0 < len(qubits) <= _MOST_QUBITS):  # Any formula is exact for it.
            circuit.compose(library.PauliEvolutionGate(terms[group], gate.time).definition, inplace=True)
        elif len(qubits) <= _MOST_EVOLVED or len(group) == 1:
            own = SparsePauliOp(
                qiskit.quantum_info.PauliList.from_symplectic(z[np.ix_(group, qubits)], x[np.ix_(group, qubits)]),
                terms.coeffs[group],
            )
            circuit.append(library.HamiltonianGate(own.to_matrix(), gate.time), qubits)
        else:
            formula = type(gate.synthesis).__name__
            warn(
                f"A PauliEvolutionGate has terms on {len(qubits)} qubits that do not commute, so it is compiled as "
                f"Qiskit's {formula} formula with {getattr(gate.synthesis, 'reps', 1)} step(s), which is not exact."
            )
            return gate.definition
    return circuit
