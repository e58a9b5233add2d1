"""A Group model of the site's own, as NetBox 4 has."""

from django.contrib.auth.models import AbstractUser, GroupManager, Permission
from django.db import models


class Group(models.Model):
    name = models.CharField(max_length=150, unique=True)
    # ModelBackend looks permissions up by "group", which this takes over from Django's Group.
    permissions = models.ManyToManyField(Permission, "groups", related_query_name="group")

    objects = GroupManager()

    def natural_key(self):
        return (self.name,)


class User(AbstractUser):
    groups = models.ManyToManyField(Group, "users", related_query_name="user")
