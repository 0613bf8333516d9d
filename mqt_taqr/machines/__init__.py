"""A machine: its devices, the pairs that it couples, their native entanglers, and what each gate costs.

Read `machine.py` first. `device.py` has one qudit's levels and transitions, and `coupling.py` the coupling map.
`entangler.py` has an entangler as a lab describes it, `links.py` resolves that for each pair of qudits, and `natives/`
says how to build gates from each kind of entangler. So a user's `Entangler` becomes a `NativeEntangler` for each pair,
whose gates are `NativeGate`s.
"""
