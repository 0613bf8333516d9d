"""One gate and a transition graph in, pulses out. Nothing here imports `mqt`."""
