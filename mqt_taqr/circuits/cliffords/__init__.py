"""Clifford gates: their tableaus, and the global phase that a tableau leaves open."""
