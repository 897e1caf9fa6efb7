"""A proposal for tempered stable laws that is good however strong the tempering."""

from __future__ import annotations

from math import pi

from levyeps._fused import (
    Real,
    exp,
    expm1,
    fused,
    log,
    log1p,
    minimum,
    sinpi,
    sqrt,
    where,
)


@fused
def _psi(alpha: Real, z: Real) -> Real:
    """ψ(z) and its derivative."""
    up, down = expm1(z), expm1((1 - 1 / alpha) * z)
    return (1 - alpha) * up + alpha * down, (1 - alpha) * (up - down)


@fused
def _tangent(alpha: Real, tempering: Real, z: Real) -> Real:
    """The slope and the intercept of a tangent to the concave z − Λψ(z)."""
    value, derivative = _psi(alpha, z)
    return 1 - tempering * derivative, tempering * (derivative * z - value)


@fused
def _log_zeta(alpha: Real, turn: Real) -> Real:
    """log of sinc(αu)^α sinc((1 − α)u)^(1−α) / sinc u, by its series where that would cancel."""
    less, square, whole = minimum(alpha, 1 - alpha), pi * pi * turn * turn, sinpi(turn)
    more, sine = 1 - less, sinpi(less * turn)
    # The whole is of the order of `less`, so sin(more · u)/sin u is taken less 1.
    change = sine * (sinpi(turn - 0.5) / whole - sine / (1 + sqrt(abs(1 - sine * sine))))
    direct = less * log(sine / (less * whole)) + more * (log1p(change) - log1p(-less))
    series = less * more * square * (1 / 2 + square * (1 - less * more) / 36)
    return where(square < 1e-6, series, direct)


@fused
def proposal_near_mean(
    alpha: Real, log_tempering: Real, n: Real, w: Real, side: Real, u: Real, v: Real
) -> Real:
    """Propose the stable formula's angle and log-exponential z near their tempered mode.

    Their density is ζ e^z exp(−Λζ(1 + ψ(z))). It lies under a half-normal or flat curve in the
    angle, times two tangents to the concave z − Λψ(z); see docs/method/increments.md.
    """
    tempering, rest, b = exp(log_tempering), 1 - alpha, 1 / alpha - 1
    width = 1 / sqrt(tempering * b)
    rise, left = _tangent(alpha, tempering, -log1p(b * width) / b)
    fall, right = _tangent(alpha, tempering, log1p(width + 2 / (tempering * rest)))
    z = (right - left) / (rise - fall) + log(u) / where(side * (rise - fall) < -fall, rise, fall)
    sharpness = pi * sqrt((tempering - 1) * alpha * rest)
    turn = where(sharpness > 1, abs(n) / sharpness, w)
    roof = minimum(left + rise * z, right + fall * z) - where(sharpness > 1, n * n / 2, 0.0)
    log_zeta = _log_zeta(alpha, turn)
    log_density = log_zeta + z - tempering * (expm1(log_zeta) + exp(log_zeta) * _psi(alpha, z)[0])
    return (
        (turn < 1) & (log(v) < log_density - roof),
        log(alpha) + log_tempering + log_zeta - b * z,
        tempering * rest * exp(log_zeta + z),
    )
