"""Fitting a gate numerically: general one-qudit gates around as few entanglers as can reach it."""
