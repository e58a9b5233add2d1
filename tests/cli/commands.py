"""The commands of djauthctl, as its own help lists them."""

import functools
import re

from support import binary, run


@functools.cache
def commands():
    """Maps each command's words to the options that are its own."""
    return dict(_walk())


def _walk(*path):
    text = run([binary("djauthctl"), *path, "-h"]).stdout
    listed = re.search(r"^Commands:\n(.*?)\n\n", text, re.M | re.S)
    if not listed:
        own = re.findall(r"^ +(?:-\w, )?(--[a-z-]+)", text.split("Global options:")[0], re.M)
        yield " ".join(path), set(own) - {"--help"}
        return
    for name in re.findall(r"^  (\S+)", listed[1], re.M):
        if name != "help":
            yield from _walk(*path, name)
