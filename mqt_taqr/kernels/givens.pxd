cdef extern from * nogil:
    """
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

cdef extern from *:
    object named_tuple(type kind, object a, object b, object c, object d)
