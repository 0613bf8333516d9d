"""Constructions that change coordinates by sums modulo d."""
