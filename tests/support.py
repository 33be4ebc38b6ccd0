"""Paths and guards that many test files share."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
STUDIES = ROOT / "config" / "studies"
EXPECTED = ROOT / "tests" / "expected"
# Agency files, which may not be redistributed, and study files that point at them.
SHARED = ROOT.parent / "shared"


def require(present, reason):
    """Skip a test whose outside need is absent. In CI that is a failure."""
    if present:
        return
    if os.environ.get("STAGEFIT_REQUIRE_ALL") == "1":
        pytest.fail(reason)
    pytest.skip(reason)
