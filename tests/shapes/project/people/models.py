from importlib import import_module

from django.conf import settings

shape = import_module(f"people.shapes.{settings.SHAPE}")
