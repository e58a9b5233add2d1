import uuid

from django.db import models


class SiteDescription(models.Model):
    """What only Django knows about the site's models, as JSON. Each `migrate` renews it."""

    # Random, so that a row from a fixture or from logical replication never meets the one here.
    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    recorded_at = models.DateTimeField(auto_now_add=True)
    description = models.TextField()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"The site's models as of {self.recorded_at}"
