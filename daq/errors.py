"""The errors that a user can cure. Their message is all that the command line shows."""


class InputError(ValueError):
    """A file, config or argument is wrong. The message names the file, the place and the cure."""


class DeviceError(Exception):
    """An instrument is absent, silent or answered wrongly. Reconnecting may cure it."""


class StationError(ConnectionError):
    """A running station, or a part of it, could not be reached or could not do what was asked."""
