import collections
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ["MPLBACKEND"] = "Agg"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # each core has a worker already
os.environ.setdefault("LEVYEPS_CACHE_DIR", str(Path(__file__).parents[1] / "build" / "loops"))

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    cases = collections.Counter()
    for item in items:
        if item.get_closest_marker("mostly_slow"):
            if cases[item.function] % 5:
                item.add_marker(pytest.mark.slow)
            cases[item.function] += 1
