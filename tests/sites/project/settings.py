import json
import os

site = json.loads(os.environ["SITE"])

if site["database"]["ENGINE"].endswith("mysql"):
    import pymysql

    pymysql.install_as_MySQLdb()

SECRET_KEY = "only for tests"
USE_TZ = True
DATABASES = {"default": site["database"]}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
INSTALLED_APPS = ["django.contrib.auth", "django.contrib.contenttypes", "polls"]
if site["custom"]:
    INSTALLED_APPS.append("people")
    AUTH_USER_MODEL = "people.Person"
# Without migrations, `migrate --run-syncdb` makes each table in one step.
MIGRATION_MODULES = {app.rpartition(".")[2]: None for app in INSTALLED_APPS}
PASSWORD_HASHERS = [
    "hashers.PBKDF2",
    "hashers.PBKDF2SHA1",
    "hashers.Argon2",
    "hashers.BCryptSHA256",
    "hashers.BCrypt",
    "hashers.Scrypt",
    "django.contrib.auth.hashers.MD5PasswordHasher",
]
