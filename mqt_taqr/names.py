"""The names and defaults that users see. They stand apart so that `taqr --help` needs no NumPy."""

METHODS = ("static", "adaptive", "search", "square")
BASES = ("r+z", "sx+z", "sx+x+z", "r")
DEFAULT_ATOL = 1e-10
ENTANGLERS = ("cex", "ms")
GATES = ("F", "X+1", "X-1", "Haar", "Hn", "1+HH", "RXX", "RZZ", "CZ", "CX", "CH", "SWAP", "Z", "I")
GATE_ALIASES = {"H": "F", "QFT": "F", "Fourier": "F", "X": "X+1"}
