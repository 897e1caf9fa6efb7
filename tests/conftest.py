import os

from hypothesis import HealthCheck, settings

from levyeps._fused import backend

os.environ["MPLBACKEND"] = "Agg"
if os.environ.get("LEVYEPS_BACKEND") == "numba":  # so that small batches test the loops too
    backend.LEAST_COMPILED = 1

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
