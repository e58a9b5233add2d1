import re
from typing import Any
from urllib.parse import quote as quote_url

from django.contrib.auth.models import Permission
from django.core.management.base import BaseCommand, CommandError, CommandParser
from django.db import DEFAULT_DB_ALIAS, connections, transaction

from ... import conf
from ...description import tables
from ...models import HostRole
from ...postgres import access, roles
from ...postgres.layout import Layout, quote

Kind = HostRole.Kind


class Command(BaseCommand):
    help = (
        "Lets a PostgreSQL role read what hosts need and no more: superusers, and users who hold "
        "djauth.login. Each run replaces what the role could see before."
    )

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("role", help="an existing role that has no other privileges")
        for flag, metavar, text in (
            ("--permission", "APP.CODENAME", "also show users who hold this permission"),
            ("--group", "NAME", "also show the members of this group"),
            ("--host", "NAME", "of the grants on single hosts, count only those on this one"),
        ):
            parser.add_argument(flag, action="append", default=[], metavar=metavar, help=text)
        parser.add_argument(
            "--change-passwords",
            action="store_true",
            help="let the role change the passwords of the users whom it sees",
        )
        parser.add_argument("--revoke", action="store_true", help="take everything back")
        parser.add_argument("--database", default=DEFAULT_DB_ALIAS, choices=tuple(connections))

    def handle(self, *, role: str, database: str, revoke: bool, **options: Any) -> None:
        connection = connections[database]
        if connection.vendor != "postgresql":
            raise CommandError("Roles for hosts need PostgreSQL.")
        if not conf.has_database_hosts():
            raise CommandError(
                "DJAUTH_DATABASE_HOSTS is False, so no host reads the database. Take that setting "
                "out, and migrate."
            )
        with transaction.atomic(database), connection.cursor() as cursor:
            layout = Layout.of(cursor, connection)
            password = layout.places["password"]
            cursor.execute(
                "SELECT has_column_privilege(oid, %s, (parse_ident(%s))[1], 'SELECT') "
                "FROM pg_roles WHERE rolname = %s",
                [password.table, password.column, role],
            )
            found = cursor.fetchone()
            if found and found[0]:
                raise CommandError(
                    f"{role} can already read every password hash. Use a new role, or first run: "
                    f"REVOKE ALL ON ALL TABLES IN SCHEMA {layout.schema} FROM {quote(role)}"
                )
            HostRole.objects.using(database).filter(role=role).delete()
            if revoke:
                if found:
                    roles.revoke(cursor, layout, role)
                    access.shut_out(cursor, layout, role)
                self.stdout.write(f"{role} can no longer read the site.")
                return
            if not found:
                raise CommandError(
                    f"There is no role {role}. Make it first: createuser --pwprompt {role}"
                )
            HostRole.objects.using(database).bulk_create(
                HostRole(role=role, kind=kind, value=value)
                for kind, value in scope(database, options)
            )
            roles.grant(cursor, layout, role)
            if statements := access.let_in(cursor, layout, role):
                raise CommandError(
                    f"{role} could not read the site, so nothing was changed. Run this as the "
                    "database's administrator, and then this command again:\n"
                    + "\n".join(f"{statement};" for statement in statements)
                )
            schemas = access.schemas_in_use(cursor, layout)
            is_on_path = schemas == ["public"] or access.set_search_path(cursor, role, schemas)
        self.stdout.write(f"{role} can now read what hosts need.")
        if not is_on_path:
            self.stdout.write(
                "The site has a schema of its own, so add this option to each host's upstream.url: "
                f"currentSchema={','.join(map(in_search_path, schemas))}"
            )


def in_search_path(schema: str) -> str:
    """For a URL. PostgreSQL reads a name that is not quoted as lower case."""
    return schema if re.fullmatch(r"[a-z0-9_]+", schema) else quote_url(quote(schema))


def scope(database: str, options: dict[str, Any]) -> list[tuple[str, str]]:
    for name in options["permission"]:
        app_label, _, codename = name.partition(".")
        permissions = Permission.objects.using(database)
        if not permissions.filter(content_type__app_label=app_label, codename=codename).exists():
            raise CommandError(f"The site has no permission {name!r}. Write it as APP.CODENAME.")
    for name in options["group"]:
        if not tables.group_model()._base_manager.using(database).filter(name=name).exists():
            raise CommandError(f"The site has no group {name!r}.")
    return [
        *((str(Kind.PERMISSION), name) for name in {"djauth.login", *options["permission"]}),
        *((str(Kind.GROUP), name) for name in options["group"]),
        *((str(Kind.HOST), name) for name in options["host"]),
        *([(str(Kind.CHANGE_PASSWORDS), "")] if options["change_passwords"] else []),
    ]
