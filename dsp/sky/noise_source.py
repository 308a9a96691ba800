"""A receiver's scale, from the steps that a noise source of known temperature makes in a log of its power."""

import numpy as np

from dsp.sky.transit import Measured


def kelvin_per_unit(time_s: np.ndarray, power: np.ndarray, source_k: np.ndarray) -> Measured | None:
    """None if the steps do not stand out. The power under each is taken from the rows on both sides."""
    is_on = source_k > 0
    if is_on.sum() < 3 or (~is_on).sum() < 2:
        return None
    steps = (power[is_on] - np.interp(time_s[is_on], time_s[~is_on], power[~is_on])) / source_k[is_on]
    # The rows of one step share their neighbours, so each step counts once.
    step = np.cumsum(np.diff(is_on, prepend=False) & is_on)[is_on]
    typical = np.median(steps)
    error = 1.86 * np.median(np.abs(steps - typical)) / np.sqrt(len(np.unique(step)))  # of a median
    return Measured(1 / typical, error / typical**2) if typical > 3 * error else None
