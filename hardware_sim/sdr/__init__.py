"""A simulated radio band, and the receivers that serve it."""
