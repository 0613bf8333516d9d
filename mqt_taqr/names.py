"""The names that users choose from. They stand apart so that `taqr --help` can list them without loading NumPy."""

METHODS = ("static", "adaptive", "search", "square")
BASES = ("r+z", "sx+z", "sx+x+z", "r")
ENTANGLERS = ("cex", "ms")
GATES = ("F", "X+1", "X-1", "Haar", "Hn", "1+HH", "RXX", "RZZ", "CZ", "CX", "CH", "SWAP")
