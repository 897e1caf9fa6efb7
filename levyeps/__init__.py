"""ε-strong simulation of Lévy processes: whole paths, extrema, exits, minorants and meanders, with
bounds that hold surely and can be tightened later on the same path."""

from levyeps import closed_forms, exact, testing
from levyeps import plotting as plotting  # registers the pictures; it loads no Matplotlib
from levyeps.algorithms.exits import first_exit
from levyeps.algorithms.extrema import infimum, supremum
from levyeps.algorithms.hulls import concave_majorant, convex_minorant
from levyeps.algorithms.marginals import meander_marginals
from levyeps.algorithms.meanders import meander_endpoint, meander_minorant
from levyeps.algorithms.passage import Passage, first_passage
from levyeps.algorithms.running import running_infimum, running_supremum
from levyeps.algorithms.whole import extrema, maximum_drawdown, path
from levyeps.errors import (
    AssumptionError,
    BatchTooLargeError,
    EnvelopeError,
    FewEventsWarning,
    InfiniteVarianceWarning,
)
from levyeps.estimators.barriers import barrier_expectation
from levyeps.estimators.estimate import Estimate
from levyeps.estimators.excursions import excursion_expectation
from levyeps.estimators.expectations import expectation
from levyeps.estimators.passage_means import passage_expectation
from levyeps.estimators.passage_probabilities import passage_probability
from levyeps.estimators.streaming import chunks
from levyeps.estimators.unbiased import unbiased
from levyeps.estimators.unbiased_passage import unbiased_passage
from levyeps.families.brownian import BrownianMotion
from levyeps.families.cgmy import CGMY
from levyeps.families.compound_poisson.process import CompoundPoisson
from levyeps.families.gamma import GammaSubordinator
from levyeps.families.hyperbolic import GeneralizedHyperbolic
from levyeps.families.inverse_gaussian import InverseGaussianSubordinator
from levyeps.families.jump_diffusions import Kou, Merton
from levyeps.families.levy_density.process import from_levy_density
from levyeps.families.levy_stable import from_levy_stable
from levyeps.families.meixner import Meixner
from levyeps.families.nig import NormalInverseGaussian
from levyeps.families.scipy_laws import from_scipy
from levyeps.families.skewed_cauchy import SkewedCauchy
from levyeps.families.stable.process import Stable, TiltedStable
from levyeps.families.subordinated import Subordinated, SubordinatedStable
from levyeps.families.tempered_stable.process import TemperedStableSubordinator
from levyeps.families.variance_gamma import VarianceGamma
from levyeps.logspace import SignedLog
from levyeps.protocol.bounds import HeightBound
from levyeps.protocol.bridge import Bridge, Moves
from levyeps.protocol.envelopes import MomentEnvelope, QuantileEnvelope
from levyeps.protocol.heights import HeightLaw, SlicedHeightLaw, SummedBoundLaw
from levyeps.protocol.jump_diffusion import Claims, JumpDiffusion
from levyeps.protocol.plain import PlainHeightLaw
from levyeps.protocol.process import Envelope, LevyProcess, StableParameters
from levyeps.protocol.slices import Slice
from levyeps.protocol.variates import Variates
from levyeps.routes.faces.dominating.sampler import DominatingProcessSampler
from levyeps.routes.faces.envelope_sampler import EnvelopeSampler
from levyeps.routes.samplers import FaceStreams, MeanderMinorantSampler, Step
from levyeps.samples.base import EpsilonStrong
from levyeps.samples.exits import Exit
from levyeps.samples.functions import FunctionSample
from levyeps.samples.numbers import ExtremumSample, NumberSample, RunningSample
from levyeps.samples.whole import PathSample

__version__ = "0.3.0"

__all__ = [
    "CGMY",
    "AssumptionError",
    "BatchTooLargeError",
    "Bridge",
    "BrownianMotion",
    "Claims",
    "CompoundPoisson",
    "DominatingProcessSampler",
    "Envelope",
    "EnvelopeError",
    "EnvelopeSampler",
    "EpsilonStrong",
    "Estimate",
    "Exit",
    "ExtremumSample",
    "FaceStreams",
    "FewEventsWarning",
    "FunctionSample",
    "GammaSubordinator",
    "GeneralizedHyperbolic",
    "HeightBound",
    "HeightLaw",
    "InfiniteVarianceWarning",
    "InverseGaussianSubordinator",
    "JumpDiffusion",
    "Kou",
    "LevyProcess",
    "MeanderMinorantSampler",
    "Meixner",
    "Merton",
    "MomentEnvelope",
    "Moves",
    "NormalInverseGaussian",
    "NumberSample",
    "Passage",
    "PathSample",
    "PlainHeightLaw",
    "QuantileEnvelope",
    "RunningSample",
    "SignedLog",
    "SkewedCauchy",
    "Slice",
    "SlicedHeightLaw",
    "Stable",
    "StableParameters",
    "Step",
    "Subordinated",
    "SubordinatedStable",
    "SummedBoundLaw",
    "TemperedStableSubordinator",
    "TiltedStable",
    "VarianceGamma",
    "Variates",
    "barrier_expectation",
    "chunks",
    "closed_forms",
    "concave_majorant",
    "convex_minorant",
    "exact",
    "excursion_expectation",
    "expectation",
    "extrema",
    "first_exit",
    "first_passage",
    "from_levy_density",
    "from_levy_stable",
    "from_scipy",
    "infimum",
    "maximum_drawdown",
    "meander_endpoint",
    "meander_marginals",
    "meander_minorant",
    "passage_expectation",
    "passage_probability",
    "path",
    "running_infimum",
    "running_supremum",
    "supremum",
    "testing",
    "unbiased",
    "unbiased_passage",
]
