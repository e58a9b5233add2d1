"""A site of one shape. The environment variable SITE says which, and on what database."""

import json
import os

site = json.loads(os.environ["SITE"])

if site["database"]["ENGINE"].endswith("mysql"):
    import pymysql

    pymysql.install_as_MySQLdb()

SHAPE = site["module"]
SECRET_KEY = "only for tests"
DATABASES = {"default": site["database"]}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
PASSWORD_HASHERS = ["hashers.QuickHasher"]
ALLOWED_HOSTS = ["localhost"]
ROOT_URLCONF = "shape_urls"
DJAUTH_LOGIN_PERMISSIONS = ["auth.view_group"]
AUTH_USER_MODEL = site["user_model"]
INSTALLED_APPS = [
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "people",
    *site["apps"],
    "django_djauth",
]
# allauth does not start without it.
MIDDLEWARE = ["allauth.account.middleware.AccountMiddleware"] * ("allauth" in site["apps"])
if "guardian" in site["apps"]:
    AUTHENTICATION_BACKENDS = [
        "django.contrib.auth.backends.ModelBackend",
        "guardian.backends.ObjectPermissionBackend",
    ]
if site["active_when"]:
    from django.db.models import Q

    DJAUTH_ACTIVE_WHEN = Q(**site["active_when"])


class NoMigrations(dict):
    """Making the tables straight from the models is many times quicker."""

    def __contains__(self, _):
        return True

    def __missing__(self, _):
        return None


MIGRATION_MODULES = {"people": "people_migrations"} if site["migrations"] else NoMigrations()
