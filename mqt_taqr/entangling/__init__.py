"""One gate on several qudits in, native entanglers and one-qudit gates out.

Read `candidates.py` first: each gate gets several candidates, and the cheapest one that passes its check wins.
`two_qudits.py` gathers the candidates for a gate on a pair, from `constructions.py` and `fits/`, and `lowerer.py` does
that for all gates of a circuit. `splitting/` takes larger gates apart into gates on pairs. `deferral.py` turns the
one-qudit gates between the entanglers into pulses.
"""
