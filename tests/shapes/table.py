"""The shapes of site, and what each route may do with them other than agree with Django.

A route's `reads` is "dump" or "tables", with "+app" if the companion app is there. Where
only one route of a kind refuses, a shape lists it by name.
"""

from dataclasses import dataclass, field

ADMIN = ("django.contrib.admin.apps.SimpleAdminConfig",)
NO_APP = ("dump", "tables")
EVERY = (*NO_APP, "dump+app", "tables+app")


@dataclass(frozen=True)
class Shape:
    name: str
    # In project/people/shapes. It is the name by default.
    module: str = ""
    user_model: str = "people.User"
    apps: tuple[str, ...] = ADMIN
    # The routes that refuse, and those that state an assumption which is wrong for this site.
    # Either must name the first of `settings`, and agree with Django once it has them all.
    refused: tuple[str, ...] = ()
    misread: tuple[str, ...] = ()
    settings: dict[str, str] = field(default_factory=dict)
    # What the report or the status must hold without the app, and what it must always hold.
    assumes: tuple[str, ...] = ()
    says: tuple[str, ...] = ()
    # The arguments of the site's DJAUTH_ACTIVE_WHEN.
    active_when: dict[str, str] | None = None
    # Where it is also tried on a server.
    servers: tuple[str, ...] = ()


POSTGRESQL = ("postgresql",)
SHAPES = [
    Shape("stock", user_model="auth.User"),
    Shape(
        "stock-with-a-setting",
        "stock",
        user_model="auth.User",
        # Everyone meets it, so the routes that know nothing of it are right too.
        active_when={"last_name": ""},
        refused=("dump+app",),
        settings={"active_when": "last_name = ''"},
    ),
    Shape("netbox", servers=POSTGRESQL),
    Shape("teams", refused=("json-dump",), settings={"group_model": "people.Team"}),
    Shape("safedelete", "safe_delete", assumes=("deleted is null",), servers=POSTGRESQL),
    Shape("model-utils", "removed", assumes=("is_removed is not true",)),
    Shape("archived", misread=NO_APP, settings={"active_when": "true"}),
    Shape(
        "manager",
        misread=NO_APP,
        settings={"active_when": "strikes < 3 and (employment is null or employment <> 'left')"},
    ),
    Shape(
        "computed",
        refused=NO_APP,
        settings={
            "active_when": "status <> 'shut' and (expires is null or expires > current_timestamp)"
        },
        servers=POSTGRESQL,
    ),
    Shape("opaque", refused=EVERY, settings={"active_when": "state = 'OK'"}),
    Shape(
        "opaque-with-a-setting",
        "opaque",
        active_when={"state": "OK"},
        refused=NO_APP,
        settings={"active_when": "state = 'OK'"},
    ),
    Shape(
        "child",
        refused=("dump",),
        settings={"user_model": "people.User"},
        servers=("postgresql", "mariadb"),
    ),
    Shape(
        "child-without-admin",
        "child",
        apps=(),
        refused=NO_APP,
        settings={"user_model": "people.User"},
    ),
    Shape("parent", refused=("dump",), settings={"user_model": "people.User"}),
    Shape("split", apps=(), servers=POSTGRESQL),
    Shape("proxy", servers=POSTGRESQL),
    Shape("by-email", "by_email", assumes=('"email" is the user name',)),
    Shape("db-table", "renamed", settings={"user_model": "people.User"}),
    Shape("through", assumes=("membership", "grant"), servers=POSTGRESQL),
    Shape("applications", refused=NO_APP, settings={"groups_through": "people.Membership"}),
    Shape("taiga", assumes=("field groups",), servers=POSTGRESQL),
    Shape(
        "packages",
        user_model="auth.User",
        apps=(
            *("django_otp", "django_otp.plugins.otp_totp", "guardian"),
            *("allauth", "allauth.account"),
        ),
        says=("second factors", "otp_totp", "object permissions", "guardian", "e-mail addresses"),
    ),
]
