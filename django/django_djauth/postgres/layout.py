"""Where this site keeps its users, as SQL."""

from dataclasses import dataclass
from typing import Any

from django.contrib.auth import get_user_model
from django.core.exceptions import ImproperlyConfigured

from ..models import HostRole, has_integer_keys

# The user's columns that hosts copy, besides the key and the user name.
COPIED = (
    "password",
    "email",
    "first_name",
    "last_name",
    "is_active",
    "active",
    "is_staff",
    "is_superuser",
    "date_joined",
)
# These hold nothing about people who never use a host.
OPEN_TABLES = (
    "auth_group",
    "auth_group_permissions",
    "auth_permission",
    "django_content_type",
    "djauth_host",
    "djauth_hostgrant",
    "djauth_unixaccount",
    "djauth_unixgroup",
    "djauth_unixid",
)
# The site's schema is not on the path: whoever may create functions there could otherwise have
# theirs called in the place of a built-in one, with the rights of the site's owner.
DEFINER = "SECURITY DEFINER SET search_path = pg_catalog, pg_temp"


def quote(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def name_bucket(column: str) -> str:
    """Equal for names that differ only in case. Hosts ask with this very expression."""
    return (
        f"CASE WHEN octet_length({column}) = length({column}) "
        f'THEN lower({column} COLLATE "C") ELSE length({column})::text END'
    )


@dataclass(frozen=True)
class Link:
    table: str
    user: str


@dataclass(frozen=True)
class Layout:
    """Every name is quoted, except the keys of `columns`. Tables come with their schema."""

    schema: str
    users: str
    key: str
    key_type: str
    username: str
    columns: dict[str, str]
    groups: Link
    permissions: Link
    integer_keys: bool

    @classmethod
    def of(cls, cursor: Any, connection: Any) -> "Layout":
        model = get_user_model()
        meta = model._meta
        if not hasattr(model, "user_permissions"):
            raise ImproperlyConfigured("django_djauth needs a user model with PermissionsMixin.")
        username = meta.get_field(model.USERNAME_FIELD).column
        wanted = (meta.pk.column, username, *COPIED)
        columns = {
            field.column: field.rel_db_type(connection)
            for field in meta.local_concrete_fields
            if field.column in wanted
        }
        if not {username, "password", "is_superuser"} <= columns.keys():
            raise ImproperlyConfigured(
                "django_djauth needs the user name, password and is_superuser in one table."
            )

        def qualified(table: str) -> str:
            name: str = connection.ops.quote_name(table)
            cursor.execute(
                "SELECT relnamespace::regnamespace::text || '.' || quote_ident(relname) "
                "FROM pg_class WHERE oid = to_regclass(%s)",
                [name],
            )
            return cursor.fetchone()[0] if cursor.rowcount else name

        def link(name: str) -> Link:
            field = meta.get_field(name)
            return Link(qualified(field.m2m_db_table()), quote(field.m2m_column_name()))

        cursor.execute(
            "SELECT relnamespace::regnamespace::text FROM pg_class WHERE oid = %s::regclass",
            [HostRole._meta.db_table],
        )
        (schema,) = cursor.fetchone()
        return cls(
            schema=schema,
            users=qualified(meta.db_table),
            key=quote(meta.pk.column),
            key_type=columns[meta.pk.column],
            username=quote(username),
            columns=columns,
            groups=link("groups"),
            permissions=link("user_permissions"),
            integer_keys=has_integer_keys(),
        )

    def is_migrated(self, cursor: Any) -> bool:
        cursor.execute(
            "SELECT attname FROM pg_attribute WHERE attrelid = to_regclass(%s)", [self.users]
        )
        return self.columns.keys() <= {name for (name,) in cursor.fetchall()}
