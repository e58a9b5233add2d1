"""Joining, the head, the state and leaving."""

from django.http import HttpRequest, HttpResponse

from .. import joining
from ..access import fingerprint, publication
from ..access.publication import BUCKETS, Published
from ..joining import Refused
from ..models import JoinedHost
from .calls import Body, endpoint, host_endpoint, read_body, reply


@endpoint
def head(request: HttpRequest) -> HttpResponse:
    published = publication.recent()
    states = published.states
    fields = {
        "version": published.version,
        "issued_at": published.issued_at,
        "poll_ms": round(states.poll_seconds * 1000),
        "head_ms": round(states.head_seconds * 1000),
        "marks": states.marks,
    }
    response = reply(published.site, fields)
    response["Cache-Control"] = f"public, max-age={max(1, round(states.head_seconds))}"
    return response


@endpoint
def join(request: HttpRequest) -> HttpResponse:
    body = read_body(request)
    address = request.META.get("REMOTE_ADDR", "")
    host, credential = joining.join(body.get("token", str), body.get("name", str), address)
    published = publication.fresh()
    fields = {
        "host_id": host.pk,
        "name": host.name,
        "credential": credential,
        "groups": [group.name for group in host.groups.all()],
        "version": published.version,
        "joined_at": published.issued_at,
        "fingerprint": fingerprint.read(),
    }
    return reply(published.site, fields)


def published_for(joined: JoinedHost, version: int, *, is_urgent: bool) -> Published:
    def knows_host(published: Published) -> bool:
        host = published.states.directory.hosts.get(joined.pk)
        return host is not None and host.is_joined

    published = publication.recent(version=version, is_urgent=is_urgent)
    if not knows_host(published) and not knows_host(published := publication.fresh()):
        raise Refused("unknown_credential", "the site has removed this host", 401)
    return published


@host_endpoint
def state(joined: JoinedHost, body: Body) -> HttpResponse:
    have = body.get("have", str, "")
    published = published_for(joined, body.get("version", int, 0), is_urgent=not have)
    states, bucket = published.states, joined.pk % BUCKETS
    host = states.directory.hosts[joined.pk]
    groups = states.directory.host_groups
    fields = {
        "host_id": joined.pk,
        "name": host.name,
        "groups": sorted(groups[key].name for key in host.groups if key in groups),
        "version": published.version,
        "bucket": bucket,
        "mark": states.marks[bucket],
        "digest": states.digest(joined.pk),
    }
    if have == fields["digest"]:
        return reply(published.site, fields)
    if body.get("takes_removals", bool, False) and (keys := states.removed_users(joined.pk, have)):
        return reply(published.site, fields | {"removed_users": keys})
    return reply(published.site, fields, state=states.body(joined.pk))


@host_endpoint
def leave(joined: JoinedHost, body: Body) -> HttpResponse:
    joining.leave(joined, body.get("unsent_events", int, 0))
    return reply(str(publication.load().site), {})
