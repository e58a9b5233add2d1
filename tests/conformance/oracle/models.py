from django.contrib.auth.models import Group, Permission, User
from django.db import models


class Place(models.Model):
    """The grants of one user or one group on one object."""

    obj = models.TextField()
    user = models.ForeignKey(User, models.CASCADE, null=True)
    group = models.ForeignKey(Group, models.CASCADE, null=True)
    permissions = models.ManyToManyField(Permission)
