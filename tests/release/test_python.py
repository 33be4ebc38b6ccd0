"""Calls that were written for a release still bind. test_result_files.py runs its script."""

import pytest
from release.observe import RELEASES, frozen, signatures


@pytest.mark.parametrize("release", RELEASES)
def test_functions_keep_their_parameters(release):
    current, faults = signatures(), []
    for name, old in frozen(release, "python")["signatures"].items():
        new = current.get(name)
        if new is None or not takes_the_same_calls(new, old):
            faults.append(f"{name}: was {old}, and is {new or 'gone'}")
    assert not faults, "\n".join(faults)


def takes_the_same_calls(new, old):
    """A parameter may gain a default, and optional ones may follow."""
    return (
        len(new) >= len(old)
        and all(own[: len(was)] == was for own, was in zip(new, old, strict=False))
        and all(default or kind.startswith("VAR_") for _, kind, *default in new[len(old) :])
    )
