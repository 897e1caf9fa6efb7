"""The two convex functions between which a minorant surely lies."""

from __future__ import annotations

import attrs
import numpy as np

from levyeps._arrays import Array
from levyeps.geometry import ConvexFunctions, FaceTable
from levyeps.routes.faces.paths import FacePaths


def drawn_faces(paths: FacePaths, rows: Array) -> FaceTable:
    assert paths.faces is not None
    return attrs.evolve(paths.faces.table(rows, len(paths)), is_whole=paths.is_whole)


def lower_functions(paths: FacePaths, rows: Array, faces: FaceTable) -> ConvexFunctions:
    """The undrawn length lies flat, and all that it might fall is taken off from the start."""
    start = np.zeros(len(rows))
    for stream, direction in paths.directed_streams:
        faces = faces.with_face(stream.log_remaining[rows], -np.inf)
        if direction <= 0:
            start -= np.exp(stream.log_bound[rows])
    return ConvexFunctions(faces, start, paths.drift, paths.horizon[rows])


def upper_functions(paths: FacePaths, rows: Array, faces: FaceTable) -> ConvexFunctions:
    """Each stream's undrawn length is one face, which rises as far as it might."""
    for stream, direction in paths.directed_streams:
        log_rise = stream.log_bound[rows] if direction >= 0 else -np.inf
        faces = faces.with_face(stream.log_remaining[rows], log_rise)
    return ConvexFunctions(faces, np.zeros(len(rows)), paths.drift, paths.horizon[rows])
