"""Earlier releases defined these public names here, and programs may import them so."""

from __future__ import annotations

from levyeps.routes.samplers import FaceStreams, MeanderMinorantSampler, Step

__all__ = ["FaceStreams", "MeanderMinorantSampler", "Step"]
