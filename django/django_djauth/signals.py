"""Signals for a site's own code, such as a message to chat. Each is sent after the commit.

A receiver gets `access_request`, and `url`, the address of that request's page.
"""

from django.dispatch import Signal

access_requested = Signal()
access_decided = Signal()
