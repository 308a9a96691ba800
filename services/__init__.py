"""Processing chains, daemons and the command line."""
