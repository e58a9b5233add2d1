from django.contrib.auth.models import AbstractUser


class Account(AbstractUser):
    pass


class User(Account):
    class Meta:
        proxy = True
