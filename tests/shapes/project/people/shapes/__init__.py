"""Each module holds one site's models.

It may define `close(user)`, which ends an account in the place of `user.delete()`, and
`finish(find)`, which adds records of its own.
"""
