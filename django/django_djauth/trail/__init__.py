"""The audit trail: `record` and `reports` add to it, `search` and `export` read it."""

from .record import record

__all__ = ["record"]
