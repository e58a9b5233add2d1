import pytest

from .release import Release


@pytest.fixture(params=Release.all(), ids=str)
def release(request):
    return request.param
