"""Who may enter which host. The hosts' API and the pages both ask here, so they cannot disagree.

`people` asks Django who can sign in, and `holdings` reads who was granted what. A `directory` is
both as of one moment. An `audience` is one host's part of it, which `state` writes out for that
host. `publication` notices changes and numbers them.
"""
