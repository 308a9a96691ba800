"""Tables from masts and sondes, as spreadsheets and loggers save them. Start at `winds.read_winds`."""
