from django.contrib.auth.models import AbstractUser, UserManager
from model_utils.managers import SoftDeletableManagerMixin
from model_utils.models import SoftDeletableModel


class Manager(SoftDeletableManagerMixin, UserManager):
    pass


class User(SoftDeletableModel, AbstractUser):
    objects = Manager()
