from django.contrib.auth.models import AbstractUser, UserManager
from safedelete.managers import SafeDeleteManager
from safedelete.models import SafeDeleteModel


class Manager(SafeDeleteManager, UserManager):
    pass


class User(SafeDeleteModel, AbstractUser):
    objects = Manager()
