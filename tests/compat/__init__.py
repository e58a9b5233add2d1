"""Holds today's build to what each release stored and answered. `record.py` adds a release."""
