"""The ways to solve one gate. The static method stays one level up, because pickled schemes name its module."""
