"""How a face goes into the sums of its path, from doubles or from logarithms."""

from __future__ import annotations

import math

from levyeps._arrays import Array
from levyeps._fused import Real, exp, fused, maximum, minimum
from levyeps.logspace import SignedLog, ordinary_size
from levyeps.routes.samplers import AnyFaces, Faces


@fused
def with_size(total: Real, log_height: Real) -> Real:
    return ordinary_size(log_height) + total


@fused
def with_face(
    fall: Real, rise: Real, descent: Real, drift: Real, log_length: Real, size: Real, sign: Real
) -> Real:
    length = exp(log_length)
    height = size * sign + drift * length
    falls = (height < 0) | ((height == 0) & (sign < 0))  # an underflow keeps its sign
    return fall - minimum(height, 0.0), rise + maximum(height, 0.0), falls * length + descent


@fused
def with_plain_face(
    fall: Real, rise: Real, descent: Real, drift: Real, sign: Real, length: Real, value: Real
) -> Real:
    height = sign * value + drift * length
    return fall - minimum(height, 0.0), rise + maximum(height, 0.0), (height < 0) * length + descent


def oriented(faces: AnyFaces, direction: int) -> Faces:
    height = faces.height
    return Faces(
        faces.rows, faces.log_length, SignedLog(height.log, height.sign * (direction or 1))
    )


def with_drift(height: SignedLog, log_length: Array, drift: float) -> SignedLog:
    if not drift:
        return height
    return height + SignedLog(log_length + math.log(abs(drift)), math.copysign(1, drift))
