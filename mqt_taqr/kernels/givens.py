# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False, infer_types=True
"""Givens elimination, in Cython's plain-Python form. It runs only when compiled.

`synthesis/kernel.py` and `synthesis/batch.py` are its plain twins, and explain the formulas. Each function checks its
shapes and indices first, because the loops do not.
"""
# mypy cannot read the C types of Cython, which checks them itself. Three functions come from `givens.pxd`.
# mypy: disable-error-code="valid-type, attr-defined, name-defined, type-arg, untyped-decorator, misc, index"
# mypy: disable-error-code="no-any-return"
# ruff: noqa: F821

import cython
from cython import double, p_double
from cython.cimports.libc.math import M_PI, atan2, fabs, hypot, sqrt
from cython.cimports.libc.stdlib import free, malloc

# A Givens rotation: cos(θ/2), and the two parts of the complex sine.
Givens = cython.struct(cos=double, real=double, imag=double)
# From this dimension on, one gate takes long enough for other threads to gain from running beside it.
_LARGE = cython.declare(cython.Py_ssize_t, 24)
# So many smaller gates of a stack take each step together.
_TOGETHER = cython.declare(cython.Py_ssize_t, 8)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _find_rotation(f_real: double, f_imag: double, g_real: double, g_imag: double) -> Givens:
    """Return the rotation that moves the entry g onto the pivot f, as LAPACK's zlartg does.

    With n² = |f|² + |g|², that is cos = |f|/n and sin = g*·f/(|f|·n).
    """
    rotation: Givens = Givens(0.0, 0.0, 0.0)
    f_squared = f_real * f_real + f_imag * f_imag
    g_squared = g_real * g_real + g_imag * g_imag
    # Both branches scale f and g so that the sine is g*·f.
    if f_squared > 1e-140:
        rotation.cos = sqrt(f_squared / (f_squared + g_squared))
        scale = sqrt(f_squared * (f_squared + g_squared))
        f_real /= scale
        f_imag /= scale
    else:  # The squares could underflow.
        f_magnitude = hypot(f_real, f_imag)
        norm = hypot(f_magnitude, hypot(g_real, g_imag))
        rotation.cos = f_magnitude / norm
        g_real /= norm
        g_imag /= norm
        if f_magnitude > 0:
            f_real /= f_magnitude
            f_imag /= f_magnitude
        else:
            f_real = 1.0
            f_imag = 0.0
    rotation.real = g_real * f_real + g_imag * f_imag
    rotation.imag = g_real * f_imag - g_imag * f_real
    return rotation


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _angle(y: double, x: double) -> double:
    """Return the angle of x + iy in (-π, π]. Adding 0.0 turns -0.0 into 0.0."""
    angle = atan2(y + 0.0, x)
    return angle if angle > -M_PI else M_PI


@cython.cfunc
@cython.exceptval(check=True)
def _allocate_doubles(count: cython.Py_ssize_t) -> p_double:
    """Return room for `count` doubles, which the caller must free."""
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
        f = view[strip, pivot]
        g = view[strip, level]
        unwanted = hypot(g.real, g.imag)
        if unwanted <= tol:
            continue
        met_faint |= unwanted <= sqrt(tol)
        rotation = _find_rotation(f.real, f.imag, g.real, g.imag)
        sin: cython.doublecomplex = rotation.real + 1j * rotation.imag
        for row in range(view.shape[0]):
            f = view[row, pivot]
            g = view[row, level]
            view[row, pivot] = rotation.cos * f + sin * g
            view[row, level] = rotation.cos * g - sin.conjugate() * f
        theta = 2 * atan2(sqrt(rotation.real * rotation.real + rotation.imag * rotation.imag), rotation.cos)
        phi = _angle(-rotation.real if pivot < level else rotation.real, rotation.imag)
        pulses.append((min(level, pivot), max(level, pivot), theta, phi))
    return met_faint


@cython.final
@cython.cclass
class CompiledScheme:
    """The static scheme of a graph, on matrices that have not been checked.

    Rotations keep a matrix as unitary as it was. So it was unitary if what is left is a diagonal of phases.

    Args:
        rows: All rows, in reverse order of elimination, so that those not yet cleared come first.
        steps: For each of m steps, the index in `rows` of its row, the level that it zeroes, and its pivot.
        tol: The magnitude up to which an entry counts as zero.
        exact: How far what is left may be from a diagonal of phases, in the Frobenius norm.
        pulse_type: The named tuple for (lev_a, lev_b, theta, phi).
    """

    rows: cython.p_int
    steps: cython.p_int
    dimension: cython.Py_ssize_t
    step_count: cython.Py_ssize_t
    tol: double
    exact: double
    pulse_type: type

    def __cinit__(self, rows: list, steps: list, tol: double, exact: double, pulse_type: type) -> None:
        indices = list(rows)  # The rows, and then three numbers for each step.
        is_valid = sorted(rows) == list(range(len(rows))) and pulse_type.__base__ is tuple
        for row_index, level, pivot in steps:
            indices += [row_index, level, pivot]
            if level == pivot:
                is_valid = False
        if not is_valid or min(indices) < 0 or max(indices) >= len(rows):
            raise ValueError("These are not the rows and steps of a scheme.")
        self.dimension = len(rows)
        self.step_count = len(steps)
        self.tol = tol
        self.exact = exact
        self.pulse_type = pulse_type
        # One block holds both tables, and an int fits in the room of a double.
        self.rows = cython.cast(cython.p_int, _allocate_doubles(len(indices)))
        self.steps = self.rows + self.dimension
        for position in range(len(indices)):
            self.rows[position] = indices[position]

    def __dealloc__(self) -> None:
        free(self.rows)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _eliminate(
        self,
        entries: cython.p_char,
        row_stride: cython.Py_ssize_t,
        column_stride: cython.Py_ssize_t,
        work: p_double,
        y: p_double,
        x: p_double,
    ) -> cython.bint:
        """Apply the m steps of the scheme to a d×d matrix, and return whether it was unitary and needs no special care.

        A faint entry needs care, and so does a π pulse, which can absorb a phase.

        Args:
            entries: The matrix.
            row_stride: The bytes from one of its rows to the next.
            column_stride: The same for its columns.
            work: Room for a copy of it, as (column, real or imaginary part, index in `rows`).
            y: (2m + d,): with `x`, gets the points x + iy whose angles are each θ/2, each φ and each phase.
            x: (2m + d,).
        """
        self._copy(entries, row_stride, column_stride, work)
        rotation: Givens = Givens(1.0, 0.0, 0.0)
        for step in range(self.step_count):
            if not self._find_step(step, work, cython.address(rotation)):
                return False
            self._take_step(step, rotation, work, y, x)
        return self._read_diagonal(work, y, x)

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def _copy(
        self, entries: cython.p_char, row_stride: cython.Py_ssize_t, column_stride: cython.Py_ssize_t, work: p_double
    ) -> cython.void:
        """Copy a matrix into `work`. Here and in the next methods, the arguments are those of `_eliminate`."""
        d: cython.Py_ssize_t = self.dimension
        for index in range(d):
            row: cython.p_char = entries + self.rows[index] * row_stride
            for column in range(d):
                entry: p_double = cython.cast(p_double, row + column * column_stride)
                work[2 * column * d + index] = entry[0]
                work[(2 * column + 1) * d + index] = entry[1]

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def _find_step(self, step: cython.Py_ssize_t, work: p_double, rotation: cython.pointer(Givens)) -> cython.bint:
        """Fill in the rotation of a step, and return whether it needs no special care."""
        d: cython.Py_ssize_t = self.dimension
        index = self.steps[3 * step]
        z: p_double = work + 2 * d * self.steps[3 * step + 1] + index  # The entry that is zeroed.
        p: p_double = work + 2 * d * self.steps[3 * step + 2] + index  # The pivot.
        unwanted_squared = z[0] * z[0] + z[d] * z[d]
        if not unwanted_squared > self.tol * self.tol:
            rotation[0] = Givens(1.0, 0.0, 0.0)
            return True
        rotation[0] = _find_rotation(p[0], p[d], z[0], z[d])
        is_faint: cython.bint = unwanted_squared <= self.tol
        is_pi_pulse: cython.bint = not rotation.cos > 2 * self.exact  # NaN is turned away here too.
        return not (is_faint or is_pi_pulse)

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def _take_step(
        self, step: cython.Py_ssize_t, rotation: Givens, work: p_double, y: p_double, x: p_double
    ) -> cython.void:
        """Apply the rotation of a step, and note the points of its θ/2 and its φ."""
        d: cython.Py_ssize_t = self.dimension
        m: cython.Py_ssize_t = self.step_count
        z: p_double = work + 2 * d * self.steps[3 * step + 1]  # The column of the level that is zeroed.
        p: p_double = work + 2 * d * self.steps[3 * step + 2]  # The column of the pivot.
        if rotation.real != 0 or rotation.imag != 0:
            rotate_columns(p, z, d, self.steps[3 * step] + 1, rotation.cos, rotation.real, rotation.imag)
        y[step] = sqrt(rotation.real * rotation.real + rotation.imag * rotation.imag)
        x[step] = rotation.cos
        # The sine is i·e^{±iφ}·sin(θ/2), with + if the pivot is the lower level. Adding 0.0 removes -0.0.
        y[m + step] = (-rotation.real if p < z else rotation.real) + 0.0
        x[m + step] = rotation.imag + 0.0

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def _read_diagonal(self, work: p_double, y: p_double, x: p_double) -> cython.bint:
        """Note the point of each phase, and return whether what is left in `work` is a diagonal of phases."""
        d: cython.Py_ssize_t = self.dimension
        m: cython.Py_ssize_t = self.step_count
        deviation_squared: double = 0.0  # From a diagonal of phases.
        for column in range(d):
            for index in range(d):
                real: double = work[2 * column * d + index]
                imag: double = work[(2 * column + 1) * d + index]
                square = real * real + imag * imag
                if self.rows[index] == column:
                    y[2 * m + column] = imag + 0.0
                    x[2 * m + column] = real
                    square = (square - 1) * (square - 1) / 4  # (|entry| - 1)², near |entry| = 1.
                deviation_squared += square
        return deviation_squared <= self.exact * self.exact

    @cython.cfunc
    def _read_pulses(self, y: p_double, x: p_double) -> tuple:
        """Return the pulses from the points of `_eliminate`, without those whose θ is 0."""
        m: cython.Py_ssize_t = self.step_count
        pulses = []
        for step in range(m):
            if y[step] > 0:
                level = self.steps[3 * step + 1]
                pivot = self.steps[3 * step + 2]
                theta = 2 * atan2(y[step], x[step])
                phi = _angle(y[m + step], x[m + step])
                pulses.append(named_tuple(self.pulse_type, min(level, pivot), max(level, pivot), theta, phi))
        return tuple(pulses)

    @cython.cfunc
    def _read_phases(self, y: p_double, x: p_double, negligible: double) -> tuple:
        """Return the phases from the points of `_eliminate`, with 0 for each negligible one."""
        first: cython.Py_ssize_t = 2 * self.step_count
        phases = []
        for index in range(first, first + self.dimension):
            phase = _angle(y[index], x[index])
            phases.append(phase if fabs(phase) > negligible else 0.0)
        return tuple(phases)

    def decompose_one(self, matrix: cython.const[cython.doublecomplex][:, :], negligible: double) -> object:
        """Return the pulses and the phases of a gate, or None if it is not unitary or needs special care."""
        d: cython.Py_ssize_t = self.dimension
        angle_count: cython.Py_ssize_t = 2 * self.step_count + d
        if matrix.shape[0] != d or matrix.shape[1] != d:
            return None
        entries: cython.p_char = cython.cast(cython.p_char, cython.address(matrix[0, 0]))
        # One block holds the copy of the matrix, then y, then x.
        work: p_double = _allocate_doubles(2 * d * d + 2 * angle_count)
        y: p_double = work + 2 * d * d
        x: p_double = y + angle_count
        try:
            if d < _LARGE:
                is_done = self._eliminate(entries, matrix.strides[0], matrix.strides[1], work, y, x)
            else:
                with cython.nogil:
                    is_done = self._eliminate(entries, matrix.strides[0], matrix.strides[1], work, y, x)
            if not is_done:
                return None
            return self._read_pulses(y, x), self._read_phases(y, x, negligible)
        finally:
            free(work)

    def decompose_stack(
        self, stack: cython.const[cython.doublecomplex][:, :, :], angles: double[:, ::1], done: cython.uchar[::1]
    ) -> None:
        """Apply the scheme to n gates.

        Each step waits for the square roots of the one before. So a few gates take each step together, and the
        processor works on them side by side.

        Args:
            stack: (n, d, d).
            angles: (n, 2m + d): gets each θ/2, each φ and each phase.
            done: (n,): gets whether the gate was unitary and needs no special care. If not, its angles mean nothing.
        """
        d: cython.Py_ssize_t = self.dimension
        angle_count: cython.Py_ssize_t = 2 * self.step_count + d
        gate_count: cython.Py_ssize_t = stack.shape[0]
        stack_fits = stack.shape[1] == d and stack.shape[2] == d
        angles_fit = angles.shape[0] == gate_count and angles.shape[1] == angle_count
        if not stack_fits or not angles_fit or done.shape[0] != gate_count:
            raise ValueError("The arrays do not have the shapes of this scheme.")

        # One block holds the copies of the matrices that go together, then their y, their x and their rotations.
        together: cython.Py_ssize_t = _TOGETHER if d < _LARGE else 1
        copy_size: cython.Py_ssize_t = 2 * d * d
        work: p_double = _allocate_doubles(together * (copy_size + 2 * angle_count + 3))
        y: p_double = work + together * copy_size
        x: p_double = y + together * angle_count
        rotations: cython.pointer(Givens) = cython.cast(cython.pointer(Givens), x + together * angle_count)
        first: cython.Py_ssize_t = 0
        with cython.nogil:
            while first < gate_count:
                count: cython.Py_ssize_t = min(together, gate_count - first)
                for k in range(count):
                    entries: cython.p_char = cython.cast(cython.p_char, cython.address(stack[first + k, 0, 0]))
                    self._copy(entries, stack.strides[1], stack.strides[2], work + k * copy_size)
                    done[first + k] = True
                for step in range(self.step_count):
                    for k in range(count):
                        if not self._find_step(step, work + k * copy_size, rotations + k):
                            done[first + k] = False
                    for k in range(count):
                        self._take_step(
                            step, rotations[k], work + k * copy_size, y + k * angle_count, x + k * angle_count
                        )
                for k in range(count):
                    if not self._read_diagonal(work + k * copy_size, y + k * angle_count, x + k * angle_count):
                        done[first + k] = False
                take_angles(y, x, cython.address(angles[first, 0]), count * angle_count)
                first += count
        free(work)


def graph_key(adjacency: object) -> object:
    """Return each level with its neighbours, or None if one of them is not a built-in integer."""
    key = []
    for level, neighbours in adjacency:
        levels = (level, *neighbours)
        for member in levels:
            if type(member) is not int:
                return None
        key.append(levels)
    return tuple(key)
