"""The stages that save entanglers, or entangler depth, across the gates of a circuit."""
