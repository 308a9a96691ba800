"""Tables, as spreadsheets, loggers and sondes save them. Start at `winds.read_winds`."""
