"""The chance that a jump diffusion passes a level before it next jumps."""

from __future__ import annotations

import math

import numpy as np
import scipy

from levyeps._arrays import Array
from levyeps._ties import is_over
from levyeps.protocol.jump_diffusion import JumpDiffusion


def log_creeping_chance(jump_diffusion: JumpDiffusion, room: Array, time: Array) -> Array:
    """log E[exp(−λτ); τ ≤ time], where τ is when the continuous part first exceeds `room` ≥ 0."""
    drift, sigma, rate = jump_diffusion.drift, jump_diffusion.sigma, jump_diffusion.rate
    if not sigma:
        passes = is_over(drift * time, room, np.abs(drift * time))
        return np.where(passes, -rate * room / drift, -np.inf)
    # Killing at the rate λ turns the drift into ν, at the price exp(−room (ν − drift)/σ²).
    nu = math.hypot(drift, sigma * math.sqrt(2 * rate))
    price = 2 * rate / (nu + drift) if drift > 0 else (nu - drift) / sigma / sigma
    spread = np.maximum(sigma * np.sqrt(time), 1e-300)
    short, far = (room - nu * time) / spread, (room + nu * time) / spread
    reflected = np.log(scipy.special.erfcx(far / math.sqrt(2)) / 2) - short**2 / 2
    return np.asarray(np.logaddexp(scipy.special.log_ndtr(-short), reflected) - price * room)
