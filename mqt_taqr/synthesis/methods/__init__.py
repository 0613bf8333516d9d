"""The ways to decompose one gate by elimination. Each is a function (matrix, graph, tol) -> Solution.

Read `static.py` first, which is the paper's scheme. `adaptive.py` also uses the gate's zeros, and `square.py` is the
Clements scheme. All of them run through `weak.py`, which looks after gates with very small entries.

A method gets a checked d×d unitary, its `TransitionGraph`, and the magnitude `tol` up to which an entry counts as zero.
The graph may have several connected groups, which the gate does not mix. `solving/dispatch.py` calls the methods.
"""
