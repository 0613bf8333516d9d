"""Lowering: turning any entangling gate into one kind of native entangler and one-qudit gates."""
