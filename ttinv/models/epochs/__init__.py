"""Time-lapse: several surveys of the same ground, inverted together."""
