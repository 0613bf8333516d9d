cdef extern from * nogil:
    """
    #include <math.h>

    /* The loader picks the widest vector instructions that the processor has, so one wheel serves all processors. */
    #if defined(__x86_64__) && defined(__GLIBC__) && defined(__has_attribute)
    #if __has_attribute(target_clones)
    #define VECTORISED __attribute__((target_clones("avx2", "default")))
    #endif
    #endif
    #ifndef VECTORISED
    #define VECTORISED
    #endif

    /* The first n entries of two columns become c*p + s*z and c*z - conj(s)*p. Each column holds its real parts, and
       `dimension` numbers later its imaginary parts. The sine is s = sr + i*si. */
    VECTORISED static void rotate_columns(double *__restrict p, double *__restrict z, Py_ssize_t dimension,
                                          Py_ssize_t n, double c, double sr, double si) {
        for (Py_ssize_t k = 0; k < n; k++) {
            double pr = p[k], pi = p[dimension + k];
            double zr = z[k], zi = z[dimension + k];
            p[k] = c * pr + (sr * zr - si * zi);
            p[dimension + k] = c * pi + (sr * zi + si * zr);
            z[k] = c * zr - (sr * pr + si * pi);
            z[dimension + k] = c * zi - (sr * pi - si * pr);
        }
    }

    /* 1 if a < b, and otherwise 0. Adding 0.0 turns -0.0 into 0.0. */
    static inline double is_less(double a, double b) { return 0.5 - copysign(0.5, a - b + 0.0); }

    /* The angles of n points x + iy, in (-pi, pi] and within 5e-16. The atan2 of the C library takes one at a time, and
       so does NumPy's without AVX-512. Mirror images bring a point into the first octant, and a turn by 0, pi/8 or pi/4
       within pi/16 of the x axis. There twelve terms of atan(t) = t - t^3/3 + t^5/5 - ... are enough. Each choice is a
       factor 0 or 1, because a branch would keep the compiler from taking several points at once. */
    VECTORISED static void take_angles(const double *__restrict y, const double *__restrict x,
                                       double *__restrict angles, Py_ssize_t n) {
        const double pi = 3.141592653589793, tan_eighth = 0.41421356237309503;
        for (Py_ssize_t k = 0; k < n; k++) {
            double width = fabs(x[k]), height = fabs(y[k]);
            double is_steep = is_less(width, height);
            double low = is_steep * width + (1 - is_steep) * height;
            double high = is_steep * height + (1 - is_steep) * width;
            double past_first = is_less(0.199 * high, low), past_second = is_less(0.668 * high, low);
            double slope = past_second + (past_first - past_second) * tan_eighth;
            double t = (low - slope * high) / (high + slope * low + (1 - is_less(0.0, high)));
            double series = 0.0;
            for (int power = 23; power > 1; power -= 2) series = (1.0 / power - series) * (t * t);
            double angle = (past_first + past_second) * (pi / 8) + (t - t * series);
            angle = is_steep * (pi / 2) + (1 - 2 * is_steep) * angle;
            double is_left = is_less(x[k], 0.0);
            angle = is_left * pi + (1 - 2 * is_left) * angle;
            angles[k] = (1 - 2 * is_less(y[k], 0.0) * is_less(angle, pi)) * angle;
        }
    }

    /* An instance of a named tuple, without the call of its __new__, which is written in Python. */
    static PyObject *named_tuple(PyTypeObject *kind, PyObject *a, PyObject *b, PyObject *c, PyObject *d) {
        PyObject *items[] = {a, b, c, d};
        PyObject *result = PyType_GenericAlloc(kind, 4);
        for (int k = 0; result && k < 4; k++) PyTuple_SET_ITEM(result, k, Py_NewRef(items[k]));
        if (result) PyObject_GC_UnTrack(result); /* It holds only numbers. */
        return result;
    }
    """
    void rotate_columns(double *p, double *z, Py_ssize_t dimension, Py_ssize_t n,
                        double c, double sr, double si) noexcept
    void take_angles(const double *y, const double *x, double *angles, Py_ssize_t n) noexcept

cdef extern from *:
    object named_tuple(type kind, object a, object b, object c, object d)
