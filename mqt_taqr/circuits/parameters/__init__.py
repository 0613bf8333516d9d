"""Gates whose angles depend on parameters, which get their values only after compiling.

Read `linear.py` first, which has the parameter expressions. `evolutions.py` writes a parameterised gate as exp(-iγH),
`operations.py` has the operations that hold such gates, and `values.py` binds their parameters.
"""
