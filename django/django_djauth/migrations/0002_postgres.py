from typing import Any

from django.db import migrations

from django_djauth import postgres


def uninstall(_apps: Any, schema_editor: Any) -> None:
    if schema_editor.connection.vendor == "postgresql":
        postgres.uninstall(schema_editor.connection)


class Migration(migrations.Migration):
    """Only the way back. The way forward depends on the user model, and runs after each migrate."""

    dependencies = (("djauth", "0001_initial"),)
    operations = (migrations.RunPython(migrations.RunPython.noop, uninstall),)
