"""Machine files: a whole machine in TOML."""
