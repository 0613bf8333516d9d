# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False, infer_types=True
# distutils: define_macros=CYTHON_CCOMPLEX=0
"""The circuit of a fit and its derivatives, in Cython's plain-Python form. It runs only when compiled.

`Ansatz` in `entangling/fits/ansatz.py` is its plain twin, and explains the circuit W = L_k·N_k ⋯ L_1·N_1·L_0. It has k
entanglers and n amplitudes, and the first m of its columns matter. The matrices are so small that loops beat calls of
BLAS. They are stored row after row. Each public method checks its shapes first, because the loops do not.
"""
# mypy cannot read the C types of Cython, which checks them itself. `add_multiple` comes from `ansatz.pxd`.
# mypy: disable-error-code="valid-type, attr-defined, name-defined, type-arg, untyped-decorator, misc, index"
# mypy: disable-error-code="no-any-return, operator, arg-type"
# ruff: noqa: F821

import cython
import numpy as np
from cython import address, double, doublecomplex, p_doublecomplex
from cython.cimports.libc.math import INFINITY, cos, fabs, sin, sqrt
from cython.cimports.libc.string import memcpy, memset

Index = cython.typedef(cython.Py_ssize_t)
# A term of the exponential series, or an eigenvalue, below this is lost in rounding.
_NEGLIGIBLE = cython.declare(double, 1e-17)


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _clear(numbers: p_doublecomplex, count: Index) -> cython.void:
    memset(numbers, 0, count * cython.sizeof(doublecomplex))


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _copy(result: p_doublecomplex, numbers: p_doublecomplex, count: Index) -> cython.void:
    memcpy(result, numbers, count * cython.sizeof(doublecomplex))


@cython.cfunc
@cython.exceptval(check=False)
def _multiply(result: p_doublecomplex, left: p_doublecomplex, right: p_doublecomplex, d: Index) -> cython.void:
    """Set `result` to left·right. All are (d, d)."""
    _clear(result, d * d)
    for a in range(d):
        for b in range(d):
            factor = left[a * d + b]
            add_multiple(result + a * d, factor.real, factor.imag, right + b * d, d)


@cython.cfunc
@cython.exceptval(check=False)
def _adjoint(result: p_doublecomplex, matrix: p_doublecomplex, d: Index) -> cython.void:
    """Set `result` to matrix†. Both are (d, d)."""
    for a in range(d):
        for b in range(d):
            result[a * d + b] = matrix[b * d + a].conjugate()


@cython.cfunc
@cython.exceptval(check=False)
def _polish(matrix: p_doublecomplex, d: Index, scratch: p_doublecomplex) -> cython.void:
    """Replace a nearly unitary X by X·(3 - X†X)/2, which squares its error. `scratch` has room for two like it."""
    first = scratch
    second = scratch + d * d
    _adjoint(first, matrix, d)
    _multiply(second, first, matrix, d)
    _multiply(first, matrix, second, d)
    for entry in range(d * d):
        matrix[entry] = 1.5 * matrix[entry] - 0.5 * first[entry]


@cython.cfunc
@cython.exceptval(check=False)
def _exponentiate(result: p_doublecomplex, a: p_doublecomplex, d: Index, scratch: p_doublecomplex) -> cython.void:
    """Set `result` to exp(A) = (Σ_j (A/2^s)^j / j!)^(2^s), for an anti-Hermitian A of the shape (d, d).

    s makes the norm of A/2^s at most 1. `scratch` has room for two such matrices.
    """
    norm: double = 0.0
    for entry in range(d * d):
        norm += a[entry].real * a[entry].real + a[entry].imag * a[entry].imag
    norm = sqrt(norm)
    scale: double = 1.0
    squarings: Index = 0
    while 1 < scale * norm < INFINITY:
        scale /= 2
        squarings += 1

    term = scratch
    product = scratch + d * d
    _clear(term, d * d)
    for level in range(d):
        term[level * d + level] = 1
    _copy(result, term, d * d)
    order: Index = 1
    bound: double = scale * norm  # On the norm of the term of that order.
    while _NEGLIGIBLE < bound < INFINITY:
        _multiply(product, a, term, d)
        factor: double = scale / order
        for entry in range(d * d):
            term[entry] = factor * product[entry]
            result[entry] += term[entry]
        order += 1
        bound *= scale * norm / order

    for _ in range(squarings):
        _multiply(product, result, result, d)
        _copy(result, product, d * d)
        _polish(result, d, scratch)  # Each squaring doubles the error.


@cython.final
@cython.cclass
class _Subsystem:
    """One or two of the qudits. The others are its *spectators*.

    Attributes:
        dimension: The number of its levels, or pairs of levels.
        rows: The number of each basis state, as (level, state of the spectators).
    """

    dimension: Index
    rows: Index[:, ::1]

    def __init__(self, dimensions: tuple, qudits: tuple) -> None:
        states = np.arange(np.prod(dimensions), dtype=np.intp).reshape(dimensions)
        self.dimension = np.prod([dimensions[qudit] for qudit in qudits])
        self.rows = np.moveaxis(states, qudits, range(len(qudits))).reshape(self.dimension, -1).copy()

    @cython.cfunc
    @cython.exceptval(check=False)
    def apply(self, result: p_doublecomplex, gate: p_doublecomplex, product: p_doublecomplex) -> cython.void:
        """Set `result` to (gate ⊗ 1)·product. Both are (n, n)."""
        spectators = self.rows.shape[1]
        n = self.dimension * spectators
        _clear(result, n * n)
        for a in range(self.dimension):
            for b in range(self.dimension):
                factor = gate[a * self.dimension + b]
                if factor == 0:  # Most entries of an entangler are.
                    continue
                for state in range(spectators):
                    row = product + n * self.rows[b, state]
                    add_multiple(result + n * self.rows[a, state], factor.real, factor.imag, row, n)

    @cython.cfunc
    @cython.exceptval(check=False)
    def add_sandwich(
        self, result: p_doublecomplex, m: Index, weight: doublecomplex, product: p_doublecomplex, a: Index, b: Index
    ) -> cython.void:
        """Add the first m rows of weight·S†·(|a⟩⟨b| ⊗ 1)·S to the (m, n) `result`, for the (n, n) product S."""
        spectators = self.rows.shape[1]
        n = self.dimension * spectators
        for state in range(spectators):
            left = product + n * self.rows[a, state]
            right = product + n * self.rows[b, state]
            for row in range(m):
                factor: doublecomplex = weight * left[row].conjugate()
                add_multiple(result + n * row, factor.real, factor.imag, right, n)


@cython.final
@cython.cclass
class _Qudit:
    """The gates on one qudit.

    Attributes:
        subsystem: The qudit.
        layers: The layer of each of its gates.
        parameters: The number of the parameter x_ab of each gate, as (gate, a, b), or -1 where there is none.
        gates: Its gates at the latest point, as (gate, d, d).
    """

    subsystem: _Subsystem
    layers: Index[::1]
    parameters: Index[:, :, ::1]
    gates: doublecomplex[:, :, ::1]


@cython.final
@cython.cclass
class _Slot:
    """An entangler, and the two gates before it.

    Attributes:
        pair: Its qudits.
        first: The first of them, whose gate before it has the number `first_gate`. Likewise `second`.
        entangler: Its matrix at the latest point.
        parameter: The number of the parameter that is its angle θ, or -1 if that is fixed.
        generator: The H of exp(-iθH), with its eigenvalues `values` and an eigenvector in each row of `vectors`.
    """

    pair: _Subsystem
    first: _Qudit
    second: _Qudit
    first_gate: Index
    second_gate: Index
    entangler: doublecomplex[:, ::1]
    parameter: Index
    generator: doublecomplex[:, ::1]
    values: double[::1]
    vectors: doublecomplex[:, ::1]

    @cython.cfunc
    @cython.exceptval(check=False)
    def set_angle(self, angle: double) -> cython.void:
        """Set the entangler to exp(-iθH) = 1 + Σ (exp(-iθλ) - 1)·|v⟩⟨v|, over the eigenvalues λ and vectors v of H."""
        size = self.pair.dimension
        entangler = address(self.entangler[0, 0])
        _clear(entangler, size * size)
        for index in range(size):
            entangler[index * size + index] += 1
            phase: double = angle * self.values[index]
            if fabs(phase) < _NEGLIGIBLE:
                continue
            weight: doublecomplex = cos(phase) - 1 - 1j * sin(phase)
            for a in range(size):
                factor: doublecomplex = weight * self.vectors[index, a]
                if factor == 0:
                    continue
                for b in range(size):
                    entangler[a * size + b] += factor * self.vectors[index, b].conjugate()


@cython.final
@cython.cclass
class CompiledAnsatz:
    """The arithmetic of an `Ansatz`, from its `dimensions`, its `slots` and the `columns` in their order.

    A point is given by its `gates` and `angles`. A `scale` of 0 stands for parameters that are not turning. It
    holds its latest point, and so serves one thread at a time.
    """

    _n: Index
    _m: Index
    _parameter_count: Index
    _qudits: list
    _slots: list
    _start: doublecomplex[:, ::1]
    _scratch: doublecomplex[:, ::1]

    def __cinit__(self, dimensions: tuple, slots: tuple, columns: list, inputs: Index) -> None:
        self._n = np.prod(dimensions)
        self._m = inputs
        if min(dimensions) < 1 or not 0 < inputs <= self._n:
            raise ValueError("The inputs do not fit the dimensions.")
        self._start = np.eye(self._n, dtype=np.complex128)[:, columns].reshape(self._n, self._n).copy()
        self._scratch = np.empty((4, self._n * self._n), np.complex128)
        self._parameter_count = 0
        self._qudits = [self._make_qudit(dimensions, slots, index) for index in range(len(dimensions))]
        self._slots = [self._make_slot(dimensions, slots[layer], layer) for layer in range(len(slots))]

    @cython.cfunc
    def _make_qudit(self, dimensions: tuple, slots: tuple, index: Index) -> _Qudit:
        """Return the qudit with this index, and number its parameters."""
        d = dimensions[index]
        layers = [layer for layer, slot in enumerate(slots) if index in slot.qudits]
        is_parameter = np.ones((len(layers) + 1, d, d), bool)
        for gate, layer in enumerate(layers):
            is_parameter[gate] = slots[layer].noncommuting[slots[layer].qudits.index(index)]
        count = np.count_nonzero(is_parameter)
        parameters = np.full(is_parameter.shape, -1, np.intp)
        parameters[is_parameter] = self._parameter_count + np.arange(count)
        self._parameter_count += count

        qudit: _Qudit = _Qudit()
        qudit.subsystem = _Subsystem(dimensions, (index,))
        qudit.layers = np.array([*layers, len(slots)], np.intp)
        qudit.parameters = parameters
        return qudit

    @cython.cfunc
    def _make_slot(self, dimensions: tuple, source: object, layer: Index) -> _Slot:
        """Return the slot for an `EntanglerSlot`, and number its angle if that is free."""
        slot: _Slot = _Slot()
        if min(source.qudits) < 0:
            raise ValueError("The slots do not fit the dimensions.")
        slot.pair = _Subsystem(dimensions, source.qudits)
        slot.first, slot.second = [self._qudits[qudit] for qudit in source.qudits]
        slot.first_gate = list(slot.first.layers).index(layer)
        slot.second_gate = list(slot.second.layers).index(layer)
        size = slot.pair.dimension
        slot.entangler = source.matrix.astype(np.complex128, order="C").reshape(size, size)
        slot.parameter = -1
        if source.spectrum is not None:
            values, vectors = source.spectrum
            slot.generator = slot.entangler.copy()
            slot.values = values.astype(np.float64).reshape(size)
            slot.vectors = vectors.T.astype(np.complex128, order="C").reshape(size, size)
            slot.parameter = self._parameter_count
            self._parameter_count += 1
        return slot

    @cython.cfunc
    def _read_gates(self, gates: list) -> cython.void:
        """Take the one-qudit gates of a point."""
        qudit: _Qudit
        for qudit, qudit_gates in zip(self._qudits, gates, strict=True):
            qudit.gates = qudit_gates
            for axis in range(3):
                if qudit.gates.shape[axis] != qudit.parameters.shape[axis]:
                    raise ValueError("The gates do not fit the ansatz.")

    @cython.cfunc
    def _read_angles(self, angles: double[::1]) -> cython.void:
        """Take the angles of a point."""
        if angles.shape[0] != len(self._slots):
            raise ValueError("The angles do not fit the ansatz.")
        for layer in range(len(self._slots)):
            slot: _Slot = self._slots[layer]
            if slot.parameter >= 0:
                slot.set_angle(angles[layer])

    def products(self, gates: list, angles: double[::1]) -> object:
        """Return L_j·N_j ⋯ L_0 for each j, as (k + 1, n, n)."""
        n = self._n
        k = len(self._slots)
        result = np.empty((k + 1, n, n), np.complex128)
        products: doublecomplex[:, :, ::1] = result
        self._read_gates(gates)
        self._read_angles(angles)
        state = address(self._scratch[0, 0])
        turned = address(self._scratch[1, 0])
        _copy(state, address(self._start[0, 0]), n * n)
        for layer in range(k):
            slot: _Slot = self._slots[layer]
            product = address(products[layer, 0, 0])
            slot.first.subsystem.apply(turned, address(slot.first.gates[slot.first_gate, 0, 0]), state)
            slot.second.subsystem.apply(product, address(slot.second.gates[slot.second_gate, 0, 0]), turned)
            slot.pair.apply(state, address(slot.entangler[0, 0]), product)
        qudit: _Qudit
        for qudit in self._qudits:
            qudit.subsystem.apply(turned, address(qudit.gates[qudit.gates.shape[0] - 1, 0, 0]), state)
            _copy(state, turned, n * n)
        _copy(address(products[k, 0, 0]), state, n * n)
        return result

    def jacobian(self, angles: double[::1], products: doublecomplex[:, :, ::1], scale: double) -> object:
        """Return the vector of G for each parameter, where a change x of that turns W into about W·exp(ixG)."""
        n = self._n
        k = len(self._slots)
        if products.shape[0] != k + 1 or products.shape[1] != n or products.shape[2] != n:
            raise ValueError("The products do not fit the ansatz.")
        result = np.empty((self._parameter_count, n * n if self._m == n else 2 * n * self._m))
        jacobian: double[:, ::1] = result
        if scale:
            self._read_angles(angles)
        qudit: _Qudit
        for qudit in self._qudits:
            for gate in range(qudit.layers.shape[0]):
                layer = qudit.layers[gate]
                before = address(products[layer, 0, 0])
                after: p_doublecomplex = cython.NULL
                if scale and layer < k:
                    slot: _Slot = self._slots[layer]
                    after = address(self._scratch[2, 0])
                    slot.pair.apply(after, address(slot.entangler[0, 0]), before)
                self._differentiate_gate(jacobian, qudit, gate, before, after, scale)
        for layer in range(k):
            slot = self._slots[layer]
            if slot.parameter >= 0:
                self._differentiate_angle(jacobian, slot, address(products[layer, 0, 0]))
        return result

    @cython.cfunc
    @cython.exceptval(check=False)
    def _differentiate_gate(
        self,
        jacobian: double[:, ::1],
        qudit: _Qudit,
        gate: Index,
        before: p_doublecomplex,
        after: p_doublecomplex,
        scale: double,
    ) -> cython.void:
        """Write G = ((1 + i)·M_ab + (1 - i)·M_ba)/2 for each parameter x_ab of a gate.

        M_ab is S†·|a⟩⟨b|·S, for the product S `before` the next entangler. If there is a product T `after` that, it is
        scale·(S†·|a⟩⟨b|·S - T†·|a⟩⟨b|·T).
        """
        m_ab = address(self._scratch[0, 0])
        m_ba = address(self._scratch[1, 0])
        for a in range(qudit.subsystem.dimension):
            for b in range(a + 1):
                x_ab = qudit.parameters[gate, a, b]
                x_ba = qudit.parameters[gate, b, a]
                if x_ab < 0 and x_ba < 0:
                    continue
                self._set_sandwich(m_ab, qudit.subsystem, a, b, before, after, scale)
                if a == b:
                    self._write_vector(address(jacobian[x_ab, 0]), m_ab, m_ab)
                    continue
                self._set_sandwich(m_ba, qudit.subsystem, b, a, before, after, scale)
                if x_ab >= 0:
                    self._write_vector(address(jacobian[x_ab, 0]), m_ab, m_ba)
                if x_ba >= 0:
                    self._write_vector(address(jacobian[x_ba, 0]), m_ba, m_ab)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _set_sandwich(
        self,
        result: p_doublecomplex,
        subsystem: _Subsystem,
        a: Index,
        b: Index,
        before: p_doublecomplex,
        after: p_doublecomplex,
        scale: double,
    ) -> cython.void:
        """Set `result` to the first m rows of the M_ab of `_differentiate_gate`."""
        _clear(result, self._m * self._n)
        if after is cython.NULL:
            subsystem.add_sandwich(result, self._m, 1, before, a, b)
        else:
            subsystem.add_sandwich(result, self._m, scale, before, a, b)
            subsystem.add_sandwich(result, self._m, -scale, after, a, b)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _differentiate_angle(self, jacobian: double[:, ::1], slot: _Slot, before: p_doublecomplex) -> cython.void:
        """Write G = -S†·H·S for the angle θ of an entangler exp(-iθH) that follows the product S."""
        rows = address(self._scratch[0, 0])
        _clear(rows, self._m * self._n)
        for a in range(slot.pair.dimension):
            for b in range(slot.pair.dimension):
                if slot.generator[a, b] != 0:
                    slot.pair.add_sandwich(rows, self._m, -slot.generator[a, b], before, a, b)
        self._write_vector(address(jacobian[slot.parameter, 0]), rows, rows)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _write_vector(self, vector: cython.p_double, p: p_doublecomplex, q: p_doublecomplex) -> cython.void:
        """Write the Hermitian G = ((1 + i)·P + (1 - i)·Q)/2 as `Ansatz.as_vector` does, given m rows of P and Q."""
        n = self._n
        m = self._m
        for column in range(m):
            for row in range(n):
                # G[row, column] is the conjugate of G[column, row].
                total = p[column * n + row] + q[column * n + row]
                difference = p[column * n + row] - q[column * n + row]
                real = (total.real - difference.imag) / 2
                imag = -(total.imag + difference.real) / 2
                if m == n:
                    vector[row * n + column] = real + imag
                else:
                    vector[2 * (row * m + column)] = real
                    vector[2 * (row * m + column) + 1] = imag

    def move(self, gates: list, angles: object, change: double[::1], scale: double) -> tuple:
        """Return the gates and the angles with their parameters changed."""
        if change.shape[0] != self._parameter_count or len(angles) != len(self._slots):
            raise ValueError("The change does not fit the ansatz.")
        moved_gates = [qudit_gates.copy() for qudit_gates in gates]
        moved_angles = angles.copy()
        angle_view: double[::1] = moved_angles
        self._read_gates(moved_gates)
        for qudit in self._qudits:
            self._turn_gates(qudit, change, scale)
        for layer in range(len(self._slots)):
            slot: _Slot = self._slots[layer]
            if slot.parameter >= 0:
                angle_view[layer] += change[slot.parameter]
        return moved_gates, moved_angles

    @cython.cfunc
    @cython.exceptval(check=False)
    def _turn_gates(self, qudit: _Qudit, change: double[::1], scale: double) -> cython.void:
        """Replace each gate L of a qudit by exp(iH)·L, with iH = Σ x_ab·((i - 1)·|a⟩⟨b| + (i + 1)·|b⟩⟨a|)/2.

        If the parameters are turning, the next gate undoes that turn.
        """
        d = qudit.subsystem.dimension
        exponent = address(self._scratch[0, 0])
        turn = address(self._scratch[1, 0])
        scratch = address(self._scratch[2, 0])
        last = qudit.gates.shape[0] - 1
        for gate in range(last + 1):
            is_turning: cython.bint = scale != 0 and gate < last
            _clear(exponent, d * d)
            for a in range(d):
                for b in range(d):
                    if qudit.parameters[gate, a, b] < 0:
                        continue
                    x: double = change[qudit.parameters[gate, a, b]]
                    if is_turning:
                        x *= scale
                    exponent[a * d + b] += (0.5j - 0.5) * x
                    exponent[b * d + a] += (0.5j + 0.5) * x
            _exponentiate(turn, exponent, d, scratch)
            matrix = address(qudit.gates[gate, 0, 0])
            _multiply(scratch, turn, matrix, d)
            _copy(matrix, scratch, d * d)
            if is_turning:
                following = address(qudit.gates[gate + 1, 0, 0])
                _adjoint(exponent, turn, d)
                _multiply(scratch, following, exponent, d)
                _copy(following, scratch, d * d)
