"""A circuit and a machine in, a `Program` out: compiling it, scheduling it and checking it."""
