"""Temperature by radio-acoustic sounding."""
