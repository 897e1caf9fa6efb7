"""ε-strong simulation of Lévy processes: extrema, convex minorants and meanders, with bounds that
hold surely and can be tightened later on the same path."""

from levyeps import closed_forms, exact, testing
from levyeps import plotting as plotting  # registers the pictures; it loads no Matplotlib
from levyeps.algorithms.marginals import meander_marginals
from levyeps.algorithms.meanders import meander_endpoint, meander_minorant
from levyeps.algorithms.minorants import concave_majorant, convex_minorant, infimum, supremum
from levyeps.errors import (
    AssumptionError,
    BatchTooLargeError,
    EnvelopeError,
    InfiniteVarianceWarning,
)
from levyeps.estimators.estimate import Estimate
from levyeps.estimators.excursions import excursion_expectation
from levyeps.estimators.expectations import expectation
from levyeps.estimators.paper_passage import unbiased_passage
from levyeps.estimators.passage import Passage, first_passage
from levyeps.estimators.passage_mean import passage_expectation
from levyeps.estimators.streaming import chunks
from levyeps.estimators.unbiased import unbiased
from levyeps.logspace import SignedLog
from levyeps.processes.base import Envelope, LevyProcess
from levyeps.processes.brownian import BrownianMotion, NormalInverseGaussian, VarianceGamma
from levyeps.processes.cgmy import CGMY
from levyeps.processes.envelopes import MomentEnvelope, QuantileEnvelope
from levyeps.processes.gamma import GammaSubordinator
from levyeps.processes.heights import HeightBound, HeightLaw
from levyeps.processes.inverse_gaussian import InverseGaussianSubordinator
from levyeps.processes.jump_diffusions import Kou, Merton
from levyeps.processes.levy_stable import from_levy_stable
from levyeps.processes.skewed_cauchy import SkewedCauchy
from levyeps.processes.stable import Stable, TiltedStable
from levyeps.processes.subordinated import SubordinatedStable
from levyeps.processes.tempered_stable import TemperedStableSubordinator
from levyeps.samplers.base import FaceStreams, MeanderMinorantSampler, Step
from levyeps.samplers.dominating import DominatingProcessSampler
from levyeps.samplers.envelope import EnvelopeSampler
from levyeps.samples.base import EpsilonStrong
from levyeps.samples.functions import FunctionSample
from levyeps.samples.numbers import ExtremumSample, NumberSample

__version__ = "0.1.0"

__all__ = [
    "CGMY",
    "AssumptionError",
    "BatchTooLargeError",
    "BrownianMotion",
    "DominatingProcessSampler",
    "Envelope",
    "EnvelopeError",
    "EnvelopeSampler",
    "EpsilonStrong",
    "Estimate",
    "ExtremumSample",
    "FaceStreams",
    "FunctionSample",
    "GammaSubordinator",
    "HeightBound",
    "HeightLaw",
    "InfiniteVarianceWarning",
    "InverseGaussianSubordinator",
    "Kou",
    "LevyProcess",
    "MeanderMinorantSampler",
    "Merton",
    "MomentEnvelope",
    "NormalInverseGaussian",
    "NumberSample",
    "Passage",
    "QuantileEnvelope",
    "SignedLog",
    "SkewedCauchy",
    "Stable",
    "Step",
    "SubordinatedStable",
    "TemperedStableSubordinator",
    "TiltedStable",
    "VarianceGamma",
    "chunks",
    "closed_forms",
    "concave_majorant",
    "convex_minorant",
    "exact",
    "excursion_expectation",
    "expectation",
    "first_passage",
    "from_levy_stable",
    "infimum",
    "meander_endpoint",
    "meander_marginals",
    "meander_minorant",
    "passage_expectation",
    "supremum",
    "testing",
    "unbiased",
    "unbiased_passage",
]
