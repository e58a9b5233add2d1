"""djauthd against real Django, and the rest of django.contrib.auth against the real daemon."""

import pytest

pytest.register_assert_rewrite(f"{__name__}.pair")
