"""What a study, and anything in it, may be called."""

from stagefit.io import limits
from stagefit.io.problems import quoted


def name_fault(name: str) -> str | None:
    """Why this can't be the name of anything, if it can't."""
    if not name.strip():
        return "a name can't be empty."
    if len(name) > limits.NAME_LENGTH:
        return f"the name {quoted(name)} is beyond the limit of {limits.NAME_LENGTH} characters."
    if not name.isprintable():
        return f"the name {quoted(name)} holds a control or invisible character."
    if name != name.strip():
        return f"the name {quoted(name)} starts or ends with a space."
    return None


def study_name_fault(name: str) -> str | None:
    """Why this can't name a results folder, if it can't."""
    if fault := name_fault(name):
        return fault
    start = f"{quoted(name)} names the results folder, so it can't"
    if banned := [character for character in "/\\{}" if character in name]:
        return f"{start} hold '{banned[0]}'."
    if name[0] in ".-":
        return f"{start} start with '{name[0]}'."
    return f"{start} be longer than 200 bytes." if len(name.encode()) > 200 else None
