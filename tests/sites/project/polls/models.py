"""One codename on two models, and rows of another app for a whole-site dump to hold."""

from django.db import models


class Question(models.Model):
    text = models.TextField()

    class Meta:
        permissions = [("publish", "Can publish a question")]


class Choice(models.Model):
    question = models.ForeignKey(Question, models.CASCADE)

    class Meta:
        permissions = [("publish", "Can publish a choice")]
