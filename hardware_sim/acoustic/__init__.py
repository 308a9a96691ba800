"""What the microphones of an acoustic sounder hear, whatever converts it."""
