"""Django's own User, with a kind of user that is not the user model."""

from django.contrib.auth.models import User
from django.db import models


class Customer(User):
    vat_number = models.CharField(max_length=20)
