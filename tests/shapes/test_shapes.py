"""Who can log in and what they hold is what Django answers, or else the route says why not."""

import pytest

from .routes import ROUTES
from .shaped_site import ShapedSite
from .table import SHAPES

CASES = [
    pytest.param((shape, engine), route, id=f"{shape.name}-{engine}-{route.name}")
    for shape in SHAPES
    for engine in ("sqlite", *shape.servers)
    for route in ROUTES
    if engine in route.engines
]


@pytest.fixture(scope="module")
def sites():
    """The site of the last case. The cases of one site follow each other."""
    current = {}
    yield current
    for site, _ in current.values():
        site.close()


@pytest.fixture
def site_and_answers(request, sites, kind):
    shape, engine = kind
    if (shape.name, engine) not in sites:
        while sites:
            sites.popitem()[1][0].close()
        site = ShapedSite(shape, None if engine == "sqlite" else request.getfixturevalue(engine))
        assert len(site.answers()) >= 2
        site.close_accounts()
        sites[shape.name, engine] = site, site.answers()
    return sites[shape.name, engine]


@pytest.mark.parametrize(("kind", "route"), CASES)
def test_a_site_is_read_as_django_reads_it_or_the_route_says_why_not(kind, route, site_and_answers):
    shape, _ = kind
    site, answers = site_and_answers
    outcome = route.run(site, {})
    if route.reads == "django":
        assert (outcome.answers, outcome.text) == (answers, "")
        return
    is_refused = route.reads in shape.refused or route.name in shape.refused
    if is_refused or route.reads in shape.misread:
        assert (outcome.answers is None) == is_refused, outcome.text
        assert outcome.answers != answers
        assert route.spell(next(iter(shape.settings))) in outcome.text
    else:
        assert outcome.answers == answers, outcome.text
        has_app = route.reads.endswith("+app")
        for words in shape.says + (() if has_app else shape.assumes):
            assert words in outcome.text
        is_in_doubt = not has_app and shape.user_model != "auth.User"
        assert ("Assumed" in outcome.text) == is_in_doubt, outcome.text
    if shape.settings:
        settled = route.run(site, shape.settings)
        assert settled.answers == answers, settled.text
