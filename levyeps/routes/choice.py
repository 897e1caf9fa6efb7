"""The one place that chooses how anything is drawn."""

from __future__ import annotations

from typing import TypeVar, cast

from levyeps._arrays import quiet
from levyeps.routes.base import Request, Route
from levyeps.routes.corridors.decided import BarrierSeries, BarrierTree
from levyeps.routes.corridors.routes import BarrierPieces
from levyeps.routes.endless.routes import LadderRoute, LongFacesRoute
from levyeps.routes.exits.routes import SeriesExit, TreeExit
from levyeps.routes.faces.routes import FaceRoute
from levyeps.routes.jump_by_jump.routes import JumpRoute
from levyeps.routes.lattice.routes import LatticeRoute
from levyeps.routes.meanders.routes import MeanderFaces, MeanderLattice, RisingFaces
from levyeps.routes.passage.chances import (
    Certain,
    Counting,
    EsscherJumps,
    EsscherPieces,
    Stratified,
)
from levyeps.routes.passage.times import GridPassage, JumpPassage, LadderPassage, ThinnedPassage
from levyeps.routes.tree.routes import FinishedTreeRoute, TreeRoute

Chosen = TypeVar("Chosen", bound=Route)

# Of two that cost the same, the earlier is taken.
ROUTES: tuple[type[Route], ...] = (
    # Extrema and minorants
    JumpRoute,
    LatticeRoute,
    FaceRoute,
    LadderRoute,
    LongFacesRoute,
    # Whole paths
    FinishedTreeRoute,
    TreeRoute,
    # Meanders
    MeanderLattice,
    MeanderFaces,
    RisingFaces,
    # Passage times
    JumpPassage,
    ThinnedPassage,
    LadderPassage,
    GridPassage,
    # Exits
    SeriesExit,
    TreeExit,
    # The chance of passage
    Certain,
    EsscherJumps,
    EsscherPieces,
    Stratified,
    Counting,
    # Staying between barriers
    BarrierPieces,
    BarrierSeries,
    BarrierTree,
)


@quiet
def route_for(request: Request[Chosen]) -> Chosen:
    """The plan of the cheapest route that has one."""
    routes = [route for route in ROUTES if route.takes is type(request)]
    for route in sorted(routes, key=lambda route: route.cost(request, route_for)):
        if (plan := route.plan(request, route_for)) is not None:
            return cast(Chosen, plan)
    raise request.refusal()
