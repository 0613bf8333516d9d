cimport cython

from libc.stdint cimport int64_t as Index

cdef Index _LOOK_AHEAD
cdef double _LOOK_AHEAD_WEIGHT, _FADING, _DECAY, _JOINING


# Every index is checked, as in Python.
@cython.final
cdef class Walk:
    cdef object _router, _random, _all_blockers
    cdef Index _count
    cdef double[::1] _costs, _gaps, _shares, _weights, _surcharges, _surcharges_after
    cdef unsigned char[::1] _coupled, _has_gaps
    cdef Index[::1] _neighbours, _neighbours_from, _successors, _successors_from, _firsts, _seconds, _blockers, _freed
    cdef Index[::1] _first_entry, _next_entry, _repeats, _awaited, _place_of, _qudit_on, _latest

    @cython.locals(gate=Index, a=Index, b=Index, index=Index, qudit=Index, steps=list, front=list, ready=list)
    cpdef tuple route(self, list start, object seed)
    @cython.locals(step=Index, a=Index, b=Index, index=Index, share=double, total=double)
    cpdef object cost(self, list steps, list start)
    @cython.locals(qudit=Index)
    cdef void _begin(self, list start)
    cdef void _play(self, Index gate)
    cdef double _swap_share(self, Index a, Index b)
    cdef void _swap(self, Index a, Index b)
    cdef Index _row(self, Index place)
    @cython.locals(gate=Index, swap=Index, a=Index, b=Index, step=Index, qudit=Index, index=Index, begin=Index)
    cdef void _until_one_is_ready(self, list front, list steps)
    cdef bint _is_ready(self, Index place)
    @cython.locals(gate=Index, begin=Index, end=Index, place=Index, index=Index, weight=double)
    cdef list _look_ahead(self, list front)
    cdef void _enter(self, Index qudit, Index entry)
    @cython.locals(best=Index, least=double, qudit=Index, index=Index, chance=double, total=double)
    cdef Index _best_swap(self, list waiting)
    @cython.locals(total=double, entry=Index, gate=Index)
    cdef double _widening(self, Index old, Index new)
