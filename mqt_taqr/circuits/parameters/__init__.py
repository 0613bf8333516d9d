"""Gates whose angles depend on parameters, which get their values only after compiling."""
