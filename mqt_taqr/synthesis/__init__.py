"""The maths: a matrix and a transition graph in, pulses out. Nothing here imports `mqt`."""
