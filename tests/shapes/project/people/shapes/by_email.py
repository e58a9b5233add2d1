"""Django's table name, but another USERNAME_FIELD."""

from django.contrib.auth.models import AbstractUser
from django.db import models


class User(AbstractUser):
    username = models.CharField(max_length=150)
    email = models.EmailField(unique=True)

    USERNAME_FIELD = "email"
    REQUIRED_FIELDS = ()

    class Meta:
        db_table = "auth_user"


def finish(find):
    User.objects.filter(username="vera").update(username="olga")
