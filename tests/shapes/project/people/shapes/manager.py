"""A default manager that filters, and a look-up by name that filters more."""

from django.contrib.auth.models import AbstractUser, UserManager
from django.db import models


class Manager(UserManager):
    def get_queryset(self):
        return super().get_queryset().exclude(employment="left")

    def get_by_natural_key(self, username):
        return self.get(username__iexact=username, strikes__lt=3)


class User(AbstractUser):
    employment = models.CharField(max_length=10, null=True)
    strikes = models.PositiveSmallIntegerField(default=0)

    objects = Manager()


def close(user):
    change = {"strikes": 3} if user.is_superuser else {"employment": "left"}
    User.objects.filter(pk=user.pk).update(**change)
