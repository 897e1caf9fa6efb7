"""Stick breaking in logarithms: a stick variable x takes the share 1 − e^−x of what remains."""

import numpy as np

from levyeps._arrays import Array


def log_length_of(stick: Array, log_remaining: Array) -> Array:
    """The logarithm of the length that each stick variable breaks off."""
    log_length: Array = np.negative(stick)
    np.expm1(log_length, out=log_length)
    np.negative(log_length, out=log_length)
    np.log(log_length, out=log_length)
    log_length += log_remaining
    return log_length
