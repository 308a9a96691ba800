"""Cuts an averaging window into equal steps."""


def step_of(time_ns: int, window: tuple[int, int], steps: int) -> tuple[int, int]:
    """Start and end of the step that holds a time. The last is shorter if the window does not divide."""
    start_ns, end_ns = window
    step_ns = -((start_ns - end_ns) // steps)
    start_ns = time_ns - (time_ns - start_ns) % step_ns
    return start_ns, min(start_ns + step_ns, end_ns)
