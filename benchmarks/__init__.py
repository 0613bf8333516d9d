"""Measurements of mqt_taqr beside its peers: `python -m benchmarks --help`."""
