import pytest

pytest.register_assert_rewrite("properties.checks")
