"""The stages of the compiler. Each is a function from a circuit and a job to a new circuit."""
