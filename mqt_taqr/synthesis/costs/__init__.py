"""What pulses cost and which pulses there are."""
