"""A machine: its devices, the pairs that it couples, their native entanglers, and what each gate costs."""
