"""The one place that chooses how paths are drawn."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from levyeps._arrays import ALL, Array
from levyeps.protocol.heights import has_slices
from levyeps.protocol.hooks import height_law, jump_diffusion_of
from levyeps.protocol.process import LevyProcess, Side
from levyeps.routes.bracket import SPACING, Bracket
from levyeps.routes.faces.envelope_sampler import EnvelopeSampler
from levyeps.routes.faces.paths import FacePaths
from levyeps.routes.faces.routes import face_paths, start_streams
from levyeps.routes.faces.store import FaceStore
from levyeps.routes.faces.streams import MeanderMinorantSampler
from levyeps.routes.jump_by_jump.extrema import JumpPaths
from levyeps.routes.lattice.paths import LatticePaths
from levyeps.routes.paths import FALL, RISE, Paths
from levyeps.routes.refinement import Round, refine_until

_FEW_JUMPS = 24  # beyond this mean number, faces are cheaper
_MANY_JUMPS = 1e4


def is_exact(process: LevyProcess) -> bool:
    """Whether some route draws the extrema of a process exactly."""
    return jump_diffusion_of(process) is not None or _has_slices(process, 0)


def _has_slices(process: LevyProcess, side: Side) -> bool:
    return has_slices(height_law(process, 1.0, side))


def start_paths(
    process: LevyProcess,
    horizon: Array,
    sampler: MeanderMinorantSampler | None,
    rng: Generator,
    *,
    eps: float = 0.0,
    mirrored: bool = False,
    keep_faces: bool = False,
) -> Paths:
    """Start paths of the process, or with `mirrored` of minus it, by the cheapest route.

    `eps` is the error that will be asked first. A sampler that is given is used.
    """
    base, drift = process.untilt()
    longest = float(horizon.max(initial=1e-300))
    if abs(drift) * longest > 1e307:
        raise ValueError(
            f"horizon times the drift must be below 1e307, got {longest} × {abs(drift)}"
        )
    is_free = sampler is None and not keep_faces
    parts = jump_diffusion_of(process) if is_free else None
    if parts and parts.rate * longest < _MANY_JUMPS:
        is_cheap = parts.rate * horizon.sum() <= _FEW_JUMPS * len(horizon)
        if is_cheap or (eps == 0 and not _has_slices(base, 0)):
            return JumpPaths(parts.scaled(-1.0) if mirrored else parts, horizon, rng)

    up, down, drift = (-base, base, 0.0 - drift) if mirrored else (base, -base, drift)
    chosen, rho = sampler or EnvelopeSampler(), base.positivity
    if rho is not None and is_free and _has_slices(base, 0):
        # On the lattice each side draws on one stream alone, whose heights must have slices.
        splits = (rho in (0, 1) or not drift) and _has_slices(base, 1 if rho else -1)
    else:
        splits = rho is not None and chosen.splits(base, longest)
    paths = face_paths(up, down, drift, horizon, chosen, splits, rng)
    return _finish(paths, is_free, keep_faces, eps, rng)


def start_meanders(
    process: LevyProcess,
    horizon: Array,
    sampler: MeanderMinorantSampler | None,
    rng: Generator,
    *,
    eps: float = 0.0,
    keep_faces: bool = False,
) -> Paths:
    """Start meanders of a process with (P). Their faces all rise."""
    streams = start_streams(sampler or EnvelopeSampler(), process, np.log(horizon), 1, rng)
    paths = FacePaths(horizon, 0.0, [streams], [1])
    return _finish(paths, sampler is None and not keep_faces, keep_faces, eps, rng)


def _finish(paths: FacePaths, is_free: bool, keep_faces: bool, eps: float, rng: Generator) -> Paths:
    if is_free and all(has_slices(stream.source.heights) for stream, _ in paths.parts):
        return LatticePaths(paths, eps, rng)
    paths.faces = FaceStore() if keep_faces else None
    return paths


def settled_pieces(
    process: LevyProcess, lengths: Array, eps: float, rng: Generator, *, mirrored: bool = False
) -> tuple[Bracket, Bracket, float]:
    """The falls and rises of paths, to the last digit or to `eps`; the chance that one fails."""
    paths = start_paths(process, lengths, None, rng, eps=eps, mirrored=mirrored)

    def rule(now: Round) -> Array:
        return np.maximum(SPACING * now.bracket.lower, eps)

    for quantity in (FALL, RISE):
        refine_until(paths, quantity, rule, rng)
    return paths.bracket("fall", ALL), paths.bracket("rise", ALL), paths.failure_probability
