"""Whoever can edit a user, a group or a second factor can become a superuser, so only those may."""

from typing import Any

from allauth.account.admin import EmailAddress
from allauth.account.decorators import secure_admin_login
from allauth.mfa.admin import Authenticator, AuthenticatorAdmin
from django.contrib import admin
from django.contrib.auth.admin import GroupAdmin, UserAdmin
from django.contrib.auth.models import Group, User
from django.http import HttpRequest, HttpResponse

from django_djauth.admin.base import SuperuserAdmin, guarded

admin.site.site_header = admin.site.site_title = "djauth"
admin.site.site_url = "/djauth/"
# Django's own form knows neither the limit on attempts nor the second factor.
admin.site.login = secure_admin_login(admin.site.login)
admin.site.unregister([User, Group, EmailAddress, Authenticator])


@admin.register(User)
class Users(SuperuserAdmin, UserAdmin):
    @guarded
    def user_change_password(self, *args: Any, **kwargs: Any) -> HttpResponse:
        return super().user_change_password(*args, **kwargs)


@admin.register(Group)
class Groups(SuperuserAdmin, GroupAdmin):
    pass


@admin.register(Authenticator)
class Authenticators(SuperuserAdmin, AuthenticatorAdmin):
    """For deleting a lost one. Its secret is not shown."""

    fields = ("user", "type", "created_at", "last_used_at")

    def has_view_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return bool(request.user.is_superuser)

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False
