import pytest

pytest.register_assert_rewrite("lifecycle.properties.checks")
