"""The change feed and the hosts' roles.

They are made of functions and not of views, and no trigger names a column: PostgreSQL would
otherwise refuse the site's own later migrations of those columns.
"""

from typing import Any

from django.db import transaction

from . import feed, roles
from .layout import Layout


def install(connection: Any) -> None:
    """Brings everything in line with the current user model. Safe to repeat."""
    with transaction.atomic(connection.alias), connection.cursor() as cursor:
        layout = Layout.of(cursor, connection)
        # The site is migrated to some earlier state, and the next migration comes here again.
        if layout.is_migrated(cursor):
            feed.install(cursor, layout)
            roles.install(cursor, layout)


def uninstall(connection: Any) -> None:
    with connection.cursor() as cursor:
        roles.uninstall(cursor)
        feed.uninstall(cursor)
