"""The daemon under kills, a full disk, floods and junk. docs/limits.md has the figures."""

import pytest

pytest.register_assert_rewrite(f"{__name__}.changes")
