"""A model atmosphere, and devices that serve it over their real wire protocols."""
