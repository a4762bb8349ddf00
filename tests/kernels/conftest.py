import pytest

from spatext._kernels import _dispatch, _law


@pytest.fixture(params=_dispatch.available_builds())
def build(request, monkeypatch):
    """Run a test on each vector width that the processor has."""
    monkeypatch.setattr(
        _law, "pairwise", _dispatch.load("bivariate._pairwise", request.param)
    )
