"""A through model, and another model with the same foreign keys that gives nothing."""

from django.contrib.auth.models import AbstractUser, Group
from django.db import models


class User(AbstractUser):
    groups = models.ManyToManyField(Group, "users", "user", through="Membership")


class Application(models.Model):
    user = models.ForeignKey(User, models.CASCADE)
    group = models.ForeignKey(Group, models.CASCADE)


class Membership(models.Model):
    user = models.ForeignKey(User, models.CASCADE)
    group = models.ForeignKey(Group, models.CASCADE)


def finish(find):
    Application.objects.create(user=find("nora"), group=Group.objects.get(name="Operators"))
