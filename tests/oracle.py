"""Matrices rebuilt from the documented formulas and the host's own gates, with nothing from mqt_taqr."""

import itertools
import math
import re

import networkx as nx
import numpy as np
from mqt.qudits.quantum_circuit import QuantumCircuit
from mqt.qudits.quantum_circuit.gates import R, VirtRz
from scipy.linalg import block_diag


def pulse(d, a, b, theta, phi):
    matrix = np.eye(d, dtype=complex)
    matrix[a, a] = matrix[b, b] = math.cos(theta / 2)
    matrix[b, a] = -1j * np.exp(1j * phi) * math.sin(theta / 2)
    matrix[a, b] = -1j * np.exp(-1j * phi) * math.sin(theta / 2)
    return matrix


def exchange_matrix(dimensions, a, b, control_level, phi):
    blocks = [np.eye(dimensions[1])] * dimensions[0]
    blocks[control_level] = pulse(dimensions[1], a, b, math.pi, phi)
    return block_diag(*blocks)


def ms_matrix(dimensions, theta, levels=((0, 1), (0, 1))):
    flips = [np.zeros((size, size)) for size in dimensions]
    for flip, (a, b) in zip(flips, levels, strict=True):
        flip[a, b] = flip[b, a] = 1
    # exp(-iθ/4·(X⊗1 + 1⊗X)²), in the eigenbasis of the two flips X.
    values, vectors = zip(*map(np.linalg.eigh, flips), strict=True)
    total, basis = np.add.outer(*values).ravel(), np.kron(*vectors)
    return (basis * np.exp(-0.25j * theta * total**2)) @ basis.T


def rebuild(rotations, phases):
    matrix = np.eye(len(phases), dtype=complex)
    for a, b, theta, phi in rotations:
        matrix[[a, b]] = pulse(2, 0, 1, theta, phi) @ matrix[[a, b]]
    return np.exp(1j * np.array(phases))[:, None] * matrix


def placement(mapping):
    matrix = np.zeros((len(mapping), len(mapping)))
    matrix[list(mapping), range(len(mapping))] = 1
    return matrix


def check_form(result, graph):
    graph = graph if isinstance(graph, nx.Graph) else nx.Graph([edge[:2] for edge in graph])
    d = len(result.phases)
    assert len(result.rotations) <= d * (d - 1) // 2
    assert sorted(result.mapping) == list(range(d))
    assert {type(value) for value in result.phases} == {float}
    assert {type(value) for value in result.mapping} == {int}
    for rotation in result.rotations:
        assert [type(value) for value in rotation] == [int, int, float, float]
        assert rotation.lev_a < rotation.lev_b
        assert graph.has_edge(rotation.lev_a, rotation.lev_b)
        assert 0 < rotation.theta <= math.pi
        assert -math.pi < rotation.phi <= math.pi


def check(result, unitary, graph, *, atol=1e-9, relabel=False):
    """Assert that a result is well formed and is the gate; return its number of pulses."""
    check_form(result, graph)
    assert relabel or list(result.mapping) == sorted(result.mapping)
    expected = placement(result.mapping) @ np.asarray(unitary, complex)
    assert np.abs(rebuild(result.rotations, result.phases) - expected).max() <= atol
    return len(result.rotations)


def circuit_of(*unitaries):
    circuit = QuantumCircuit(1, [len(unitaries[0])], 0)
    for unitary in unitaries:
        circuit.cu_one(0, unitary)
    return circuit


def circuit_matrix(circuit):
    dims = circuit.dimensions
    total = math.prod(dims)
    digits = np.array(np.unravel_index(np.arange(total), dims))
    matrix = np.eye(total, dtype=complex)
    for gate in circuit.instructions:
        own = gate.__array__().conj().T if gate.dagger else gate.__array__()
        targets = sorted(np.atleast_1d(gate.target_qudits))
        others = digits[[qudit for qudit in range(len(dims)) if qudit not in targets]]
        inner = np.ravel_multi_index(digits[targets], [dims[qudit] for qudit in targets])
        full = own[np.ix_(inner, inner)] * (others[:, :, None] == others[:, None, :]).all(axis=0)
        if controls := gate.control_info["controls"]:
            active = (controls.ctrl_states == digits[controls.indices].T).all(axis=1)
            full = np.where(active[:, None], full, np.eye(total))
        matrix = full @ matrix
    return matrix


def placements(mappings):
    matrix = np.eye(1)
    for mapping in mappings:
        matrix = np.kron(matrix, placement(mapping))
    return matrix


def initial_mappings(backend, circuit):
    graphs = backend.energy_level_graphs
    return [[graphs[q].nodes[n].get("lpmap", n) for n in range(d)] for q, d in enumerate(circuit.dimensions)]


def is_local(gate):
    return len(gate.reference_lines) == 1


def pulse_count(circuit):
    return sum(is_local(gate) and isinstance(gate, R) for gate in circuit.instructions)


def deviation(compiled, original, backend):
    """Return the largest entry by which a circuit of any gates on physical levels differs from the original."""
    actual = circuit_matrix(compiled) @ placements(initial_mappings(backend, original))
    return np.abs(actual - placements(compiled.mappings) @ circuit_matrix(original)).max()


def check_circuit(compiled, original, backend, *, atol=1e-9, from_ground=False):
    """Assert that a circuit is native and does what the original does; return its number of pulses."""
    for gate in filter(is_local, compiled.instructions):
        assert type(gate) in (R, VirtRz)
        assert not gate.dagger
        if isinstance(gate, R):
            graph = backend.energy_level_graphs[gate.target_qudits]
            logical = {data.get("lpmap", level): level for level, data in graph.nodes(data=True)}
            assert graph.has_edge(logical[gate.lev_a], logical[gate.lev_b])
    kept, entanglers = ([gate for gate in c.instructions if not is_local(gate)] for c in (compiled, original))
    for new, old in zip(kept, entanglers, strict=True):
        assert not new.dagger
        if old.dagger and old.qasm_tag not in ("cx", "ms", "ls", "csum", "rxy", "rz", "virtrz"):
            assert new.qasm_tag.startswith("cu")  # Its inverse has no name.
            assert sorted(new.reference_lines) == sorted(old.reference_lines)
        else:
            assert (type(new), new.reference_lines) == (type(old), old.reference_lines)
    actual = circuit_matrix(compiled) @ placements(initial_mappings(backend, original))
    difference = actual - placements(compiled.mappings) @ circuit_matrix(original)
    assert np.abs(difference[:, 0] if from_ground else difference).max() <= atol
    return pulse_count(compiled)


def qasm_matrix(text):
    d = int(re.search(r"qreg \w+ \[1\]\[(\d+)\];", text)[1])
    matrix = np.eye(d, dtype=complex)
    for line in text.splitlines():
        if found := re.fullmatch(r"rxy \((\d+), (\d+), (\S+), (\S+)\) q\[0\];", line):
            matrix = pulse(d, int(found[1]), int(found[2]), float(found[3]), float(found[4])) @ matrix
        elif found := re.fullmatch(r"virtrz \((\d+), (\S+)\) q\[0\];", line):
            matrix[int(found[1])] *= np.exp(-1j * float(found[2]))
        else:
            assert line.startswith(("DITQASM", "qreg", "creg", "measure"))
    return matrix


def exchanged(matrix, a, b):
    return np.reshape(matrix, (a, b, a, b)).transpose(1, 0, 3, 2).reshape(a * b, -1)


def ms_levels(gate, dimensions, entangler, transitions):
    """Assert that an MS gate drives the transitions that it should, and return them."""
    if entangler == "ms":
        options = [[(0, 1)] if (0, 1) in allowed else sorted(allowed) for allowed in transitions]
    else:
        options = [[tuple(map(int, entangler.removeprefix("ms:").split(",")))]] * 2
    levels = [(0, 1), (0, 1)]
    if gate.qasm_tag != "ms":
        matrix = gate.control_info["params"]
        flips = np.abs(matrix - np.diag(np.diag(matrix))).reshape(*dimensions, *dimensions)
        a, c, b, d = np.unravel_index(flips.argmax(), flips.shape)
        levels = [(min(a, b), max(a, b)), (min(c, d), max(c, d))]
        if flips.max() < 1e-12:  # At θ = 2π only its phases tell the levels.
            within = [[pair for pair in pairs if pair[1] < d] for pairs, d in zip(options, dimensions, strict=True)]
            candidates = itertools.product(*within)
            levels = min(candidates, key=lambda pairs: np.abs(matrix - nearest_ms(matrix, dimensions, pairs)).max())
    for driven, wanted, allowed in zip(levels, options, transitions, strict=True):
        assert driven in wanted
        assert driven in allowed
    return levels


def nearest_ms(matrix, dimensions, levels):
    (a, b), (c, d) = levels
    theta = -np.angle(matrix[[a * dimensions[1] + c, b * dimensions[1] + d], a * dimensions[1] + c].sum()) % (
        2 * math.pi
    )
    gates = [ms_matrix(dimensions, angle, levels) for angle in (theta, 0, 2 * math.pi)]
    return min(gates, key=lambda gate: np.abs(matrix - gate).max())


def entangler_matrix(gate, dimensions, entangler, transitions):
    """Assert that a gate on two qudits is the native one, and return its matrix in the order of its qudits."""
    (a, b), (first, second), parameters = dimensions, gate.reference_lines, gate.control_info["params"]
    j, k = np.divmod(np.arange(a * b), b)
    if gate.qasm_tag == "csum":
        return np.eye(a * b)[:, j * b + (j + k) % b]
    assert first < second
    if gate.qasm_tag != "cutwo":
        assert 0 <= parameters[0] <= 2 * math.pi
        return (
            ms_matrix(dimensions, parameters[0], ms_levels(gate, dimensions, entangler, transitions))
            if gate.qasm_tag == "ms"
            else np.diag(np.exp(-1j * parameters[0] * (j == k)))
        )
    if not isinstance(entangler, str):
        given = (
            entangler if isinstance(entangler, dict) else dict.fromkeys([(first, second), (second, first)], entangler)
        )
        allowed = [
            given.get((first, second)),
            exchanged(given[second, first], b, a) if (second, first) in given else None,
        ]
    elif entangler == "cz":
        allowed = [np.diag(np.exp(2j * math.pi * j * k / max(a, b)))]
    else:
        allowed = [nearest_ms(parameters, dimensions, ms_levels(gate, dimensions, entangler, transitions))]
    assert any(np.abs(parameters - matrix).max() < 1e-12 for matrix in allowed if matrix is not None)
    return parameters


def native_matrix(circuit, backend, entangler, states=None):
    """Assert that a circuit holds only playable gates, and return its matrix on some states by the formulas."""
    dims = circuit.dimensions
    tensor = np.array(np.eye(math.prod(dims)) if states is None else states, complex).reshape(*dims, -1)
    allowed = []
    for graph in backend.energy_level_graphs:
        site = {level: data.get("lpmap", level) for level, data in graph.nodes(data=True)}
        allowed.append({tuple(sorted((site[a], site[b]))) for a, b in graph.edges})
    for gate in circuit.instructions:
        name = entangler if isinstance(entangler, str) else "matrix"
        assert gate.qasm_tag in (
            "rxy",
            "virtrz",
            {"cex": "cx", "ms": "ms", "ls": "ls", "csum": "csum"}.get(name, "cutwo"),
            "cutwo" if name == "ms" and any((0, 1) not in allowed[line] for line in gate.reference_lines) else None,
        )
        assert not gate.dagger
        assert not gate.control_info["controls"]
        lines, parameters = gate.reference_lines, gate.control_info["params"]
        view = np.moveaxis(tensor, lines, range(len(lines)))
        assert len(lines) == 1 or getattr(backend, "coupling", None) is None or tuple(sorted(lines)) in backend.coupling
        if gate.qasm_tag == "virtrz":
            view[parameters[0]] *= np.exp(-1j * parameters[1])
        elif gate.qasm_tag in ("ms", "ls", "csum", "cutwo"):
            matrix = entangler_matrix(
                gate, [dims[line] for line in lines], entangler, [allowed[line] for line in lines]
            )
            view[:] = (matrix @ view.reshape(len(matrix), -1)).reshape(view.shape)
        else:
            a, b, theta, phi = parameters
            if gate.qasm_tag == "cx":
                view, theta = view[parameters[2]], math.pi
            assert (a, b) in allowed[lines[-1]]
            view[[a, b]] = np.tensordot(pulse(2, 0, 1, theta, phi), view[[a, b]], 1)
    return tensor.reshape(math.prod(dims), -1)


def on_levels(states, dims, mappings, dimensions):
    """Return states of qudits with `dims` levels, once level n of qudit q lies on `mappings[q][n]` of `sizes[q]`."""
    result = np.zeros((*dimensions, states.shape[-1]), complex)
    result[np.ix_(*(mapping[:d] for mapping, d in zip(mappings, dims, strict=True)))] = states.reshape(*dims, -1)
    return result.reshape(-1, states.shape[-1])


def played_and_wanted(compiled, wanted, dims, backend, entangler, states=None):
    """Return what a playable circuit makes of some logical states, and the columns `wanted` on its final levels."""
    states = np.eye(*wanted.shape) if states is None else states
    inputs = on_levels(states, dims, initial_mappings(backend, compiled), compiled.dimensions)
    order = np.argsort(compiled.layout if hasattr(compiled, "layout") else range(len(dims)))  # The qudit on each place.
    moved = wanted.reshape(*dims, -1).transpose(*order, len(dims))
    final = on_levels(moved, moved.shape[:-1], [compiled.mappings[qudit] for qudit in order], compiled.dimensions)
    return native_matrix(compiled, backend, entangler, inputs), final


def check_columns(compiled, wanted, dims, backend, entangler, atol=1e-9, states=None):
    """Assert that a circuit is playable and has these columns; return its entanglers and pulses."""
    assert np.abs(np.subtract(*played_and_wanted(compiled, wanted, dims, backend, entangler, states))).max() <= atol
    return sum(not is_local(gate) for gate in compiled.instructions), pulse_count(compiled)


def check_lowered(compiled, original, backend, entangler, *, atol=1e-9, from_ground=False):
    """Assert that a circuit is playable and does what the original does; return its entanglers and pulses."""
    wanted = circuit_matrix(original)[:, : 1 if from_ground else None]
    return check_columns(compiled, wanted, original.dimensions, backend, entangler, atol)


def infidelity(compiled, original, backend, entangler):
    played, wanted = played_and_wanted(compiled, circuit_matrix(original), original.dimensions, backend, entangler)
    return 1 - abs(np.vdot(wanted, played) / wanted.shape[1]) ** 2
