"""What a host that has followed the database knows the site by. It must match `identity.rs`."""

import hashlib
from typing import Any

from django.contrib.auth import get_user_model
from django.db import connections
from django.db.migrations.recorder import MigrationRecorder
from django.db.models import Min

from . import people

FIRST_USERS = 16


def read() -> dict[str, Any]:
    recorder = MigrationRecorder(connections[people.manager().db])
    first = recorder.has_table() and recorder.migration_qs.aggregate(at=Min("applied"))["at"]
    users = people.rows(get_user_model()).order_by("pk")[:FIRST_USERS]
    lines = (f"{user.pk} {(people.joined_at(user) or 0) // 1_000_000}" for user in users)
    return {
        "created_at": people.stored_micros(first) if first else None,
        "first_users": [hashlib.sha256(line.encode()).hexdigest()[:12] for line in lines],
    }
