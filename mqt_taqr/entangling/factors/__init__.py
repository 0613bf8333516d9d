"""Ways to write a gate as a product of simpler ones, none of which depends on the native entangler.

Read `recursion.py` first, which works for any gate. The other files give shorter products for two qubits, for sparse
gates, and for a qudit that starts in a known state.
"""
