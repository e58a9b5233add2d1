# ruff: noqa: E501
import uuid

import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models

import django_djauth.models.fields
import django_djauth.models.hosts
import django_djauth.sudo_commands


class Migration(migrations.Migration):
    dependencies = [
        ("auth", "0012_alter_user_first_name_max_length"),
        ("djauth", "0003_site_description"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="JoinedHost",
            fields=[
                (
                    "host",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="joined",
                        serialize=False,
                        to="djauth.host",
                    ),
                ),
                ("credential_digest", models.CharField(max_length=64, unique=True)),
                ("joined_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("last_seen", models.DateTimeField(default=django.utils.timezone.now)),
                ("applied_digest", models.CharField(blank=True, max_length=64)),
                ("djauth_version", models.CharField(blank=True, max_length=32)),
                ("error", models.TextField(blank=True)),
                ("warnings", django_djauth.models.fields.JsonText(default=list)),
                ("running_users", django_djauth.models.fields.JsonText(default=list)),
                ("last_event", models.BigIntegerField(default=0)),
                ("report_minute", models.BigIntegerField(default=0)),
                ("report_count", models.PositiveIntegerField(default=0)),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Publication",
            fields=[
                (
                    "id",
                    models.PositiveSmallIntegerField(default=1, primary_key=True, serialize=False),
                ),
                ("site", models.UUIDField(default=uuid.uuid4)),
                (
                    "secret",
                    models.CharField(default=django_djauth.models.hosts.new_secret, max_length=32),
                ),
                ("version", models.BigIntegerField(default=0)),
                ("digest", models.CharField(blank=True, max_length=64)),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="SudoRule",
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
                        max_length=64,
                        unique=True,
                        validators=[django_djauth.sudo_commands.validate_name],
                    ),
                ),
                (
                    "commands",
                    models.TextField(
                        help_text="One on each line: an absolute path and its exact arguments. A shell, an editor or a pager gives all that the account can do.",
                        validators=[django_djauth.sudo_commands.validate_commands],
                    ),
                ),
                (
                    "run_as",
                    models.CharField(
                        default="root",
                        max_length=32,
                        validators=[django_djauth.sudo_commands.validate_run_as],
                    ),
                ),
                (
                    "needs_password",
                    models.BooleanField(
                        default=True,
                        help_text="sudo asks for the password, or for approval in the browser.",
                    ),
                ),
            ],
            options={
                "ordering": ("name",),
            },
        ),
        migrations.CreateModel(
            name="Person",
            fields=[],
            options={
                "verbose_name_plural": "people",
                "proxy": True,
                "default_permissions": (),
                "indexes": [],
                "constraints": [],
            },
            bases=("djauth.unixaccount",),
        ),
        migrations.CreateModel(
            name="Approval",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("code", models.CharField(max_length=9, unique=True)),
                ("service", models.CharField(max_length=64)),
                ("remote_address", models.CharField(blank=True, max_length=255)),
                ("command", models.TextField(blank=True)),
                ("expires_at", models.DateTimeField(db_index=True)),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("pending", "Pending"),
                            ("approved", "Approved"),
                            ("declined", "Declined"),
                            ("ended", "Ended"),
                        ],
                        default="pending",
                        max_length=16,
                    ),
                ),
                (
                    "host",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="djauth.host",
                    ),
                ),
                (
                    "user",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Event",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("time", models.DateTimeField(default=django.utils.timezone.now)),
                ("kind", models.CharField(max_length=32)),
                ("user", models.CharField(blank=True, max_length=255)),
                ("user_key", models.CharField(blank=True, max_length=255)),
                ("host", models.CharField(blank=True, max_length=253)),
                ("actor", models.CharField(blank=True, max_length=255)),
                ("detail", django_djauth.models.fields.JsonText(default=dict)),
            ],
            options={
                "verbose_name_plural": "audit trail",
                "default_permissions": ("view",),
                "indexes": [
                    models.Index(fields=["time", "id"], name="djauth_event_time"),
                    models.Index(fields=["user", "time", "id"], name="djauth_event_user"),
                    models.Index(fields=["user_key", "time", "id"], name="djauth_event_user_key"),
                    models.Index(fields=["host", "time", "id"], name="djauth_event_host"),
                    models.Index(fields=["actor", "time", "id"], name="djauth_event_actor"),
                ],
            },
        ),
        migrations.CreateModel(
            name="HostGroup",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.SlugField(max_length=64, unique=True)),
                (
                    "passwordless",
                    models.BooleanField(
                        default=False,
                        help_text="Its hosts get no password hash. ssh takes a key, and sudo asks in the browser.",
                    ),
                ),
                (
                    "ssh_approval",
                    models.BooleanField(
                        default=False,
                        help_text="ssh asks in the browser too. sshd must use keyboard-interactive for that.",
                    ),
                ),
                (
                    "end_sessions",
                    models.BooleanField(
                        default=False,
                        help_text="Whoever loses access loses their open sessions too.",
                    ),
                ),
                (
                    "superusers",
                    models.BooleanField(
                        default=True,
                        help_text="The site's superusers get login and sudo without a grant.",
                    ),
                ),
                (
                    "hosts",
                    models.ManyToManyField(blank=True, related_name="groups", to="djauth.host"),
                ),
            ],
            options={
                "ordering": ("name",),
                "permissions": (
                    ("approve", "Can approve requests for access"),
                    ("request", "Can request access"),
                ),
            },
        ),
        migrations.CreateModel(
            name="Grant",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("expires_at", models.DateTimeField(blank=True, null=True)),
                (
                    "group",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="djauth_grants",
                        to="auth.group",
                    ),
                ),
                (
                    "host",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="timed_grants",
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
                        related_name="djauth_grants",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "host_group",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="grants",
                        to="djauth.hostgroup",
                    ),
                ),
            ],
            options={
                "default_permissions": ("add", "delete", "view"),
            },
        ),
        migrations.CreateModel(
            name="AccessRequest",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("duration", models.DurationField()),
                ("reason", models.CharField(max_length=500)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("pending", "Waiting"),
                            ("accepted", "Accepted"),
                            ("declined", "Declined"),
                            ("withdrawn", "Withdrawn"),
                        ],
                        db_index=True,
                        default="pending",
                        max_length=16,
                    ),
                ),
                ("decided_at", models.DateTimeField(blank=True, null=True)),
                (
                    "decided_by",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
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
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="djauth_requests",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "host_group",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="requests",
                        to="djauth.hostgroup",
                    ),
                ),
            ],
            options={
                "ordering": ("-created_at",),
                "default_permissions": ("view",),
            },
        ),
        migrations.CreateModel(
            name="JoinToken",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("digest", models.CharField(editable=False, max_length=64, unique=True)),
                ("host_name", models.CharField(blank=True, max_length=253)),
                ("uses_left", models.PositiveIntegerField(default=1)),
                ("expires_at", models.DateTimeField()),
                (
                    "groups",
                    models.ManyToManyField(
                        related_name="+", to="djauth.hostgroup", verbose_name="host groups"
                    ),
                ),
            ],
            options={
                "default_permissions": ("view",),
            },
        ),
        migrations.CreateModel(
            name="Kick",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("user_key", models.CharField(max_length=255)),
                ("at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "host",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="djauth.host",
                    ),
                ),
                (
                    "host_group",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="djauth.hostgroup",
                    ),
                ),
            ],
            options={
                "permissions": (("kick", "Can end sessions on hosts"),),
                "default_permissions": (),
            },
        ),
    ]
