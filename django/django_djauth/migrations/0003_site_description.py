import uuid

from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = (("djauth", "0002_postgres"),)
    operations = (
        migrations.CreateModel(
            name="SiteDescription",
            fields=[
                ("id", models.UUIDField(default=uuid.uuid4, primary_key=True, serialize=False)),
                ("recorded_at", models.DateTimeField(auto_now_add=True)),
                ("description", models.TextField()),
            ],
            options={"default_permissions": ()},
        ),
    )
