# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False, infer_types=True
"""Givens elimination, in Cython's plain-Python form. It runs only when compiled.

`synthesis/kernel.py` and `synthesis/batch.py` are its plain twins, and explain the formulas. Each function checks its
shapes and indices first, because the loops do not.
"""
# mypy cannot read the C types of Cython, which checks them itself. Two functions come from `givens.pxd`.
# mypy: disable-error-code="valid-type, attr-defined, name-defined, type-arg, untyped-decorator, misc, index"
# mypy: disable-error-code="no-any-return"
# ruff: noqa: F821

import cython
from cython import double, p_double
from cython.cimports.libc.math import M_PI, atan2, fabs, hypot, sqrt
from cython.cimports.libc.stdlib import free, malloc

Turn = cython.struct(cos=double, real=double, imag=double)  # cos(θ/2), and the two parts of the complex sine.
# From this size on, one gate takes long enough for other threads to gain from running beside it.
_LARGE = cython.declare(cython.Py_ssize_t, 24)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _turn(fr: double, fi: double, gr: double, gi: double) -> Turn:
    """Return what LAPACK's zlartg does: cos = |f|/n and sin = g*·f/(|f|·n), where n² = |f|² + |g|²."""
    turn: Turn = Turn(0.0, 0.0, 0.0)
    kept, lost = fr * fr + fi * fi, gr * gr + gi * gi
    if kept > 1e-140:
        turn.cos, scale = sqrt(kept / (kept + lost)), sqrt(kept * (kept + lost))
        fr, fi = fr / scale, fi / scale
    else:  # The squares could underflow.
        kept, lost = hypot(fr, fi), hypot(gr, gi)
        scale = hypot(kept, lost)
        turn.cos, gr, gi = kept / scale, gr / scale, gi / scale
        fr, fi = (fr / kept, fi / kept) if kept > 0 else (1.0, 0.0)
    turn.real, turn.imag = gr * fr + gi * fi, gr * fi - gi * fr
    return turn


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _angle(y: double, x: double) -> double:
    """Return the angle of x + iy in (-π, π]. Adding 0.0 turns -0.0 into 0.0."""
    angle = atan2(y + 0.0, x)
    return angle if angle > -M_PI else M_PI


@cython.cfunc
@cython.exceptval(check=True)
def _allocated(count: cython.Py_ssize_t) -> p_double:
    numbers: p_double = cython.cast(p_double, malloc(count * cython.sizeof(double)))
    if numbers is cython.NULL:
        raise MemoryError
    return numbers


def rotate(view: cython.doublecomplex[:, :], steps: object, tol: double, pulses: list) -> bool:
    """Take the steps of `Elimination._rotate`, append their pulses, and return whether an entry was faint."""
    strip: cython.Py_ssize_t
    level: cython.Py_ssize_t
    pivot: cython.Py_ssize_t
    met_faint: cython.bint = False
    for strip, level, pivot in steps:
        if not (0 <= strip < view.shape[0] and 0 <= level < view.shape[1] and 0 <= pivot < view.shape[1]):
            raise IndexError(f"The step {(strip, level, pivot)} lies outside the matrix.")
        f, g = view[strip, pivot], view[strip, level]
        if (unwanted := hypot(g.real, g.imag)) <= tol:
            continue
        met_faint |= unwanted <= sqrt(tol)
        turn = _turn(f.real, f.imag, g.real, g.imag)
        sin: cython.doublecomplex = turn.real + 1j * turn.imag
        for row in range(view.shape[0]):
            f, g = view[row, pivot], view[row, level]
            view[row, pivot], view[row, level] = turn.cos * f + sin * g, turn.cos * g - sin.conjugate() * f
        theta = 2 * atan2(sqrt(turn.real * turn.real + turn.imag * turn.imag), turn.cos)
        phi = _angle(-turn.real if pivot < level else turn.real, turn.imag)
        pulses.append((min(level, pivot), max(level, pivot), theta, phi))
    return met_faint


@cython.final
@cython.cclass
class Scheme:
    """The static scheme of a graph, on matrices that have not been checked.

    Rotations keep a matrix as unitary as it was. So it was unitary if what is left is a diagonal of phases.

    Args:
        rows: All rows, in reverse order of elimination, so that those still in play come first.
        steps: For each of m steps, the place in `rows` of its row, the level that it zeroes, and its pivot.
        tol: The magnitude up to which an entry counts as zero.
        exact: How far what is left may be from a diagonal of phases, in the Frobenius norm.
        pulse_type: The named tuple for (lev_a, lev_b, theta, phi).
    """

    rows: cython.p_int
    steps: cython.p_int
    size: cython.Py_ssize_t
    count: cython.Py_ssize_t
    tol: double
    exact: double
    pulse_type: type

    def __cinit__(self, rows: list, steps: list, tol: double, exact: double, pulse_type: type) -> None:
        indices = rows + [index for place, level, pivot in steps for index in (place, level, pivot)]
        is_scheme = sorted(rows) == list(range(len(rows))) and not [z for _, z, p in steps if z == p]
        if not is_scheme or min(indices) < 0 or max(indices) >= len(rows) or pulse_type.__base__ is not tuple:
            raise ValueError("These are not the rows and steps of a scheme.")
        self.size, self.count, self.tol, self.exact, self.pulse_type = len(rows), len(steps), tol, exact, pulse_type
        self.rows = cython.cast(cython.p_int, _allocated(len(indices)))
        self.steps = self.rows + self.size
        for place in range(len(indices)):
            self.rows[place] = indices[place]

    def __dealloc__(self) -> None:
        free(self.rows)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _eliminate(
        self,
        entries: cython.p_char,
        down: cython.Py_ssize_t,
        across: cython.Py_ssize_t,
        work: p_double,
        y: p_double,
        x: p_double,
    ) -> cython.bint:
        """Play the scheme on a matrix, and return whether it was unitary and needs no special care.

        A faint entry needs care, and so does a π pulse, which can absorb a phase.

        Args:
            entries: The matrix.
            down: The bytes from one of its rows to the next.
            across: The same for its columns.
            work: Room for a copy of it, as (column, real or imaginary part, place of the row).
            y: (2m + d,): with `x`, gets the points x + iy whose angles are each θ/2, each φ and each phase.
            x: (2m + d,).
        """
        size: cython.Py_ssize_t = self.size
        steps: cython.Py_ssize_t = self.count
        for column in range(size):
            for place in range(size):
                entry: p_double = cython.cast(p_double, entries + self.rows[place] * down + column * across)
                work[2 * column * size + place] = entry[0]
                work[(2 * column + 1) * size + place] = entry[1]
        for step in range(steps):
            place = self.steps[3 * step]
            z: p_double = work + 2 * size * self.steps[3 * step + 1]
            p: p_double = work + 2 * size * self.steps[3 * step + 2]
            turn: Turn = Turn(1.0, 0.0, 0.0)
            unwanted = z[place] * z[place] + z[size + place] * z[size + place]
            if unwanted > self.tol * self.tol:
                turn = _turn(p[place], p[size + place], z[place], z[size + place])
                if unwanted <= self.tol or not turn.cos > 2 * self.exact:
                    return False
                turn_columns(p, z, size, place + 1, turn.cos, turn.real, turn.imag)
            y[step], x[step] = sqrt(turn.real * turn.real + turn.imag * turn.imag), turn.cos
            y[steps + step], x[steps + step] = (-turn.real if p < z else turn.real) + 0.0, turn.imag + 0.0
        left: double = 0.0
        for column in range(size):
            for place in range(size):
                real: double = work[2 * column * size + place]
                imag: double = work[(2 * column + 1) * size + place]
                square = real * real + imag * imag
                if self.rows[place] == column:
                    y[2 * steps + column], x[2 * steps + column] = imag + 0.0, real
                    square = (square - 1) * (square - 1) / 4
                left += square
        return left <= self.exact * self.exact

    def one(self, matrix: cython.const[cython.doublecomplex][:, :], negligible: double) -> object:
        """Return the pulses and the phases of a gate, or None if it is not unitary or needs special care."""
        size, steps = self.size, self.count
        if matrix.shape[0] != size or matrix.shape[1] != size:
            return None
        entries: cython.p_char = cython.cast(cython.p_char, cython.address(matrix[0, 0]))
        work: p_double = _allocated(2 * size * size + 2 * (2 * steps + size))
        y: p_double = work + 2 * size * size
        x: p_double = y + 2 * steps + size
        try:
            if size < _LARGE:
                is_done = self._eliminate(entries, matrix.strides[0], matrix.strides[1], work, y, x)
            else:
                with cython.nogil:
                    is_done = self._eliminate(entries, matrix.strides[0], matrix.strides[1], work, y, x)
            if not is_done:
                return None
            pulses, phases = [], []
            for step in range(steps):
                if y[step] > 0:
                    a, b = self.steps[3 * step + 1], self.steps[3 * step + 2]
                    theta, phi = 2 * atan2(y[step], x[step]), _angle(y[steps + step], x[steps + step])
                    pulses.append(named_tuple(self.pulse_type, min(a, b), max(a, b), theta, phi))
            for level in range(2 * steps, 2 * steps + size):
                phase = _angle(y[level], x[level])
                phases.append(phase if fabs(phase) > negligible else 0.0)
            return tuple(pulses), tuple(phases)
        finally:
            free(work)

    def many(
        self, stack: cython.const[cython.doublecomplex][:, :, :], points: double[:, :, ::1], done: cython.uchar[::1]
    ) -> None:
        """Play the scheme on n gates.

        Args:
            stack: (n, d, d).
            points: (2, n, 2m + d): gets the y and the x of `_eliminate`.
            done: (n,): gets whether the gate was unitary and needs no special care.
        """
        size, angles = self.size, 2 * self.count + self.size
        shapes = stack.shape[1], stack.shape[2], len(done), points.shape[0], points.shape[1], points.shape[2]
        if shapes != (size, size, len(stack), 2, len(stack), angles):
            raise ValueError("The arrays do not have the shapes of this scheme.")
        work: p_double = _allocated(2 * size * size)
        with cython.nogil:
            for gate in range(stack.shape[0]):
                entries: cython.p_char = cython.cast(cython.p_char, cython.address(stack[gate, 0, 0]))
                y: p_double = cython.address(points[0, gate, 0])
                x: p_double = cython.address(points[1, gate, 0])
                done[gate] = self._eliminate(entries, stack.strides[1], stack.strides[2], work, y, x)
        free(work)


def graph_key(adjacency: object) -> object:
    """Return each level with its neighbours, or None if one of them is not a built-in integer."""
    key = []
    for level, neighbours in adjacency:
        levels = (level, *neighbours)
        for other in levels:
            if type(other) is not int:
                return None
        key.append(levels)
    return tuple(key)
