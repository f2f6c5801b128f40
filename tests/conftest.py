import gc

import pytest

from tdplan.api.job import Job


@pytest.fixture(autouse=True)
def without_model_file(request, monkeypatch):
    """Writing model.nc is almost half of a tiny solve, and only the tests of the commands read it."""
    if request.path.parent.name in ("solve", "verify") and request.path.stem not in ("test_memory", "test_outages"):
        monkeypatch.setattr(Job, "_save_model", lambda *_: None)


@pytest.fixture(autouse=True)
def with_fewer_collections():
    """Tiny models make many small objects, and collecting them at the usual rate takes 7% of the time."""
    usual = gc.get_threshold()
    gc.set_threshold(50_000)
    yield
    gc.set_threshold(*usual)
