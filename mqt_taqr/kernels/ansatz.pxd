cdef extern from * nogil:
    """
    /* y += (fr + i*fi) * x, for n complex numbers. Written in real numbers, this loop is vectorised. */
    static inline void add_multiple(void *y_row, double fr, double fi, const void *x_row, Py_ssize_t n) {
        double *__restrict y = (double *) y_row;
        const double *__restrict x = (const double *) x_row;
        for (Py_ssize_t k = 0; k < 2 * n; k += 2) {
            y[k] += fr * x[k] + -fi * x[k + 1];
            y[k + 1] += fr * x[k + 1] + fi * x[k];
        }
    }
    """
    void add_multiple(void *y, double fr, double fi, const void *x, Py_ssize_t n) noexcept
