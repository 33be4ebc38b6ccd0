"""What every report is made of. Importing this loads neither matplotlib nor Jinja2.

A report is a `Page`, and `write_page` writes it. All its text is plain text: nothing is markup.
Its parts are in `page`, and the helpers that fill them are in `rows`, `words` and `plots`.
"""

from stagefit.reporting.html import OUTPUTS, write_page
from stagefit.reporting.page import Page, Provenance

__all__ = ["OUTPUTS", "Page", "Provenance", "write_page"]
