cimport cython

from libc.stdint cimport int64_t as Index

cdef Index _LOOK_AHEAD
cdef double _DECAY


# Every index is checked, as in Python.
@cython.final
cdef class Walk:
    # The machine.
    cdef object _router
    cdef Index _count
    cdef double[::1] _costs, _gaps, _durations, _decay_rates
    cdef bint _is_serial
    cdef unsigned char[::1] _coupled, _has_gaps
    cdef Index[::1] _neighbours, _neighbours_from
    # The gates.
    cdef object _all_blockers
    cdef double[::1] _shares, _savings, _surcharges_after
    cdef Index[::1] _successors, _successors_from, _firsts, _seconds
    # The state of a route.
    cdef object _random
    cdef double _fading, _merging_weight
    cdef double[::1] _surcharges
    cdef Index[::1] _physical_of, _qudit_on, _latest, _blockers
    # The cost of a route.
    cdef Index[::1] _step_pairs
    cdef double[::1] _step_shares, _time_to_end
    # The front and its look-ahead.
    cdef double[::1] _weights
    cdef Index[::1] _first_entry, _next_entry, _freed, _repeats, _awaited

    @cython.locals(gate=Index, qudit=Index, steps=list, front=list)
    cpdef tuple route(self, list start, object seed)

    @cython.locals(step=Index, pair=Index, a=Index, b=Index, gate_count=Index, swap_number=Index, share=double,
                   total=double, step_count=Index)
    cpdef object cost(self, list steps, list start)

    @cython.locals(index=Index, pair=Index, a=Index, b=Index, total=double, start=double, end=double)
    cdef double _cost_of_waiting(self, Index step_count)

    @cython.locals(qudit=Index)
    cdef void _reset(self, list start)

    @cython.locals(gate=Index, a=Index, b=Index, index=Index, front=list)
    cdef list _apply_ready_gates(self, list unblocked, list steps)

    cdef void _update_surcharges(self, Index gate)
    cdef bint _share_latest_step(self, Index a, Index b)
    cdef double _swap_share(self, Index a, Index b)
    cdef void _swap(self, Index a, Index b)
    cdef Index _find_gaps(self, Index physical)

    @cython.locals(gate=Index, pair=Index, a=Index, b=Index, step=Index, qudit=Index, first_swap=Index)
    cdef void _swap_until_one_is_ready(self, list front, list steps)

    cdef bint _is_ready(self, Index physical)

    @cython.locals(gate=Index, layer_start=Index, layer_end=Index, position=Index, index=Index, weight=double)
    cdef list _build_look_ahead(self, list front)

    cdef void _add_entry(self, Index qudit, Index entry)

    @cython.locals(gate=Index, index=Index)
    cdef void _clear_look_ahead(self, list gates)

    @cython.locals(best_pair=Index, best_score=double, qudit=Index, index=Index, score=double)
    cdef Index _find_best_swap(self, list waiting)

    @cython.locals(cost=double, tie_breaker=double, score=double)
    cdef double _score_swap(self, Index a, Index b)

    @cython.locals(total=double, entry=Index, gate=Index, partner=Index)
    cdef double _gap_growth(self, Index old, Index new)
