"""The names and defaults that users see. They stand apart so that `taqr --help` needs no NumPy."""

METHODS = ("static", "adaptive", "search", "square")
BASES = ("r+z", "sx+z", "sx+x+z", "r")
DEFAULT_ATOL = 1e-10
GATES = ("F", "X+1", "X-1", "Haar", "Hn", "1+HH", "RXX", "RZZ", "CZ", "CX", "CH", "SWAP", "Z", "I")
GATE_ALIASES = {"H": "F", "QFT": "F", "Fourier": "F", "X": "X+1"}
# These are only suggested, because each could also mean something else.
GATE_SYNONYMS = {"hadamard": "H", "shift": "X", "clock": "Z", "identity": "I", "cnot": "CX", "random": "Haar"}
DEVICE_SYNONYMS = {"ladder": "line", "chain": "line", "transmon": "line", "cycle": "ring", "40ca+": "ca40"}
