# ruff: noqa: E501
import django.core.validators
import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models

import django_djauth.validators


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("auth", "0012_alter_user_first_name_max_length"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Host",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "name",
                    models.CharField(
                        help_text="As the hostname command prints it. Needed only for grants on a single host.",
                        max_length=253,
                        unique=True,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[A-Za-z0-9_][A-Za-z0-9_.-]*\\Z",
                                "Enter the name that the hostname command prints on the host, such as web1.",
                            )
                        ],
                    ),
                ),
            ],
            options={
                "ordering": ("name",),
                "permissions": (
                    ("login", "Can log in to hosts"),
                    ("sudo", "Can use sudo on hosts"),
                ),
            },
        ),
        migrations.CreateModel(
            name="HostRole",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("role", models.CharField(db_index=True, max_length=63)),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("permission", "Permission"),
                            ("group", "Group"),
                            ("host", "Host"),
                            ("change_passwords", "Change Passwords"),
                        ],
                        max_length=16,
                    ),
                ),
                ("value", models.CharField(blank=True, max_length=255)),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="SshKey",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "public_key",
                    models.TextField(
                        help_text="The content of a file such as ~/.ssh/id_ed25519.pub.",
                        max_length=8192,
                        validators=[django_djauth.validators.validate_public_key],
                    ),
                ),
                (
                    "user",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="unix_ssh_keys",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "verbose_name": "SSH key",
            },
        ),
        migrations.CreateModel(
            name="UnixAccount",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "unix_name",
                    models.CharField(
                        blank=True,
                        help_text="The name on hosts. Leave it empty to use the username.",
                        max_length=32,
                        validators=[django_djauth.validators.validate_unix_name],
                    ),
                ),
                (
                    "shell",
                    models.CharField(
                        blank=True,
                        help_text="Leave it empty to use each host's default.",
                        max_length=255,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A(/[A-Za-z0-9_.+-]+)+\\Z",
                                "Enter an absolute path, such as /bin/bash.",
                            )
                        ],
                    ),
                ),
                (
                    "user",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="unix_account",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "verbose_name": "Unix account",
            },
        ),
        migrations.CreateModel(
            name="UnixGroup",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "unix_name",
                    models.CharField(
                        blank=True,
                        help_text="The name on hosts. Leave it empty to derive it from the group's first name.",
                        max_length=32,
                        validators=[django_djauth.validators.validate_unix_name],
                    ),
                ),
                (
                    "derived_from",
                    models.CharField(
                        blank=True, editable=False, max_length=150, verbose_name="first name"
                    ),
                ),
                (
                    "group",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="unix_group",
                        to="auth.group",
                    ),
                ),
            ],
            options={
                "verbose_name": "Unix group",
            },
        ),
        migrations.CreateModel(
            name="UnixId",
            fields=[
                ("number", models.AutoField(primary_key=True, serialize=False)),
                (
                    "user",
                    models.OneToOneField(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="unix_id",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "verbose_name": "Unix ID",
                "default_permissions": ("add", "view"),
            },
        ),
        migrations.CreateModel(
            name="HostGrant",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "group",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="host_grants",
                        to="auth.group",
                    ),
                ),
                (
                    "host",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="grants",
                        to="djauth.host",
                    ),
                ),
                (
                    "permission",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="auth.permission",
                    ),
                ),
                (
                    "user",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="host_grants",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(
                        fields=("host", "permission", "user"), name="djauth_user_once"
                    ),
                    models.UniqueConstraint(
                        fields=("host", "permission", "group"), name="djauth_group_once"
                    ),
                ],
            },
        ),
    ]
