import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ.setdefault("MPLBACKEND", "Agg")

from hypothesis import HealthCheck, settings  # noqa: E402

from catalog import AUTOMATIC  # noqa: E402

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Mark the catalog's automatic forecasters as heavy: each of their fits is dozens."""
    for item in items:
        if any(f"[{name}" in item.name or f"-{name}" in item.name for name in AUTOMATIC):
            item.add_marker("heavy")
