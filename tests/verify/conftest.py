import pytest

from tdplan.api.job import Job


@pytest.fixture(autouse=True)
def without_model_file(monkeypatch):
    """Writing model.nc is almost half of a tiny solve, and `verify` never reads it."""
    monkeypatch.setattr(Job, "_save_model", lambda *_: None)
