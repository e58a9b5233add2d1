"""Both fields have a through model, and one of those refers to users twice."""

from django.contrib.auth.models import AbstractUser, Group, Permission
from django.db import models


class User(AbstractUser):
    groups = models.ManyToManyField(
        Group, "users", "user", through="Membership", through_fields=("user", "group")
    )
    user_permissions = models.ManyToManyField(Permission, "users", "user", through="Grant")
    # Being in charge of a group is not being in it.
    leads = models.ManyToManyField(Group, "leaders")


class Membership(models.Model):
    added_by = models.ForeignKey(User, models.SET_NULL, "+", null=True)
    user = models.ForeignKey(User, models.CASCADE)
    group = models.ForeignKey(Group, models.CASCADE, null=True)


class Grant(models.Model):
    user = models.ForeignKey(User, models.CASCADE)
    permission = models.ForeignKey(Permission, models.CASCADE, db_column="what")


def finish(find):
    find("nora").leads.add(Group.objects.get(name="Operators"))
    Membership.objects.update(added_by=find("nora"))
    Membership.objects.create(user=find("olga"), group=None)
