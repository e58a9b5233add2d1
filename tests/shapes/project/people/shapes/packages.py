"""Django's own User, with django-otp, django-guardian and django-allauth."""

from allauth.account.models import EmailAddress
from django.contrib.auth.models import Group
from django_otp.plugins.otp_totp.models import TOTPDevice
from guardian.shortcuts import assign_perm


def finish(find):
    TOTPDevice.objects.create(user=find("boss"), name="phone")
    EmailAddress.objects.create(user=find("olga"), email="olga@example.org", verified=True)
    # A grant on one group is no grant on all.
    for codename in ("view_group", "change_group"):
        assign_perm(codename, find("nora"), Group.objects.get(name="Visitors"))
