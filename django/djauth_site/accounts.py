"""Only an administrator makes accounts."""

from allauth.account.adapter import DefaultAccountAdapter
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render


class Adapter(DefaultAccountAdapter):
    def is_open_for_signup(self, request: HttpRequest) -> bool:
        return False

    def _get_login_attempts_cache_key(self, request: HttpRequest, **credentials: str) -> str:
        """allauth's own key has the Host header in it, where a guesser can change the port."""
        return "login:" + credentials.get("username", credentials.get("email", "")).lower()


def ask_an_administrator(request: HttpRequest, rest: str = "") -> HttpResponse:
    context = {"title": "Ask an administrator", "text": "On this site, only they can change that."}
    return render(request, "djauth/notice.html", context, status=403)
