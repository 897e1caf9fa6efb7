"""ε-strong simulation of Lévy processes: extrema, convex minorants and meanders, with bounds that
hold surely and can be tightened later on the same path."""

from levyeps.algorithms.marginals import meander_marginals
from levyeps.algorithms.meanders import meander_endpoint, meander_minorant
from levyeps.algorithms.minorants import concave_majorant, convex_minorant, infimum, supremum
from levyeps.errors import (
    AssumptionError,
    BatchTooLargeError,
    EnvelopeError,
    InfiniteVarianceWarning,
)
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
from levyeps.samplers.envelope import EnvelopeSampler
from levyeps.samples.base import EpsilonStrong
from levyeps.samples.functions import FunctionSample
from levyeps.samples.numbers import ExtremumSample, NumberSample

__version__ = "0.1.0"
