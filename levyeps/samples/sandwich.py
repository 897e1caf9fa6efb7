"""The two convex functions between which a minorant surely lies."""

import numpy as np

from levyeps._arrays import Array
from levyeps.geometry import ConvexFunctions, FaceTable
from levyeps.samples.paths import Paths


def drawn_faces(paths: Paths, rows: Array) -> FaceTable:
    assert paths.faces is not None
    return paths.faces.table(rows, len(paths))


def lower_functions(paths: Paths, rows: Array, faces: FaceTable) -> ConvexFunctions:
    """The undrawn length lies flat, and all that it might fall is taken off from the start."""
    start = np.zeros(len(rows))
    for part in paths.parts:
        faces = faces.with_face(part.streams.log_remaining[rows], -np.inf)
        if part.direction <= 0:
            start -= part.bound(rows)
    return ConvexFunctions(faces, start, paths.drift, paths.horizon[rows])


def upper_functions(paths: Paths, rows: Array, faces: FaceTable) -> ConvexFunctions:
    """Each part's undrawn length is one face, which rises as far as it might."""
    for part in paths.parts:
        log_rise = part.streams.log_bound[rows] if part.direction >= 0 else -np.inf
        faces = faces.with_face(part.streams.log_remaining[rows], log_rise)
    return ConvexFunctions(faces, np.zeros(len(rows)), paths.drift, paths.horizon[rows])
