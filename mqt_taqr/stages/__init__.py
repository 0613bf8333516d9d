"""The stages of the compiler, each from a circuit to a new one. `pipeline.py` lists them."""
