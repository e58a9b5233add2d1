"""The examples in docs/."""

import re

from support import REPO


def blocks(page, language):
    text = (REPO / "docs" / page).read_text()
    found = re.findall(rf"^```{language}\n(.*?)^```", text, re.M | re.S)
    assert found, f"{page} has no {language} example"
    return found
