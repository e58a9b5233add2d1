"""The same tables, but the parent is the user model, and only some users are customers."""

from django.contrib.auth.models import AbstractUser
from django.db import models


class User(AbstractUser):
    pass


class Customer(User):
    discount = models.IntegerField(default=0)


def finish(find):
    Customer(user_ptr=find("vera")).save_base(raw=True)
