"""Writes doc/warnings.rst from the table of warnings. With --check, says whether it is up to date."""

import re
import sys
import textwrap
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
TABLE = ROOT / "model/common/internal/ipa-warning-table.def"
PAGE = ROOT / "doc/warnings.rst"
ROW = re.compile(r'IPA_WARNING\(\w+, "([a-z-]+)", ([A-Z_ |]+), "([^"]*)", "([^"]+)", "([^"]+)"\)')

INTRODUCTION = """\
.. Made from model/common/internal/ipa-warning-table.def by tools/lib/warnings_page.py.

Warnings
========

A warning is a reason to distrust part of a result, or a note on how it came about. It has a *code*,
which programs can rely on, the port that it concerns if there is one, and a message with the
details. In JSON these are ``code``, ``queue`` and ``message``. It is printed like this:

.. code-block:: text

   Warning (outage) at 0/1: The link has gone down, which the monitor has no model of, so ...

A code marked *bias* means that some of the :doc:`monitor <monitor>`'s gradients are biased or left
out, so that a longer run does not help; ``Warning::IsBias()`` is then true. The optimizer gives the
same code when it changes its method for that reason.
"""


def wrap(text: str, start: str) -> str:
    """Text as a cell of a list-table."""
    return textwrap.fill(text, 100, initial_indent=start, subsequent_indent=" " * len(start),
                         break_on_hyphens=False, break_long_words=False) + "\n"


def make_page() -> str:
    """The page for the table as it is now."""
    page = INTRODUCTION
    for line in TABLE.read_text().splitlines():
        if line.startswith("// == "):
            title = line.removeprefix("// == ")
            page += (f"\n{title}\n{'-' * len(title)}\n\n.. list-table::\n   :header-rows: 1\n"
                     "   :widths: 22 45 33\n\n   * - Code\n     - Meaning\n     - What to do\n")
        elif line and not line.startswith("//"):
            row = ROW.fullmatch(line)
            if row is None:
                sys.exit(f"{TABLE.name}: this is not a row: {line}")
            code, traits, cause, meaning, remedy = row.groups()
            if not cause and re.search("BIAS|SPOILS_DITHER", traits):
                sys.exit(f"{TABLE.name}: {code} needs a cause")
            page += wrap(f"``{code}``" + (" (bias)" if "BIAS" in traits else ""), "   * - ")
            page += wrap(meaning, "     - ") + wrap(remedy, "     - ")
    return page


if __name__ == "__main__":
    if sys.argv[1:] != ["--check"]:
        PAGE.write_text(make_page())
    elif PAGE.read_text() != make_page():
        sys.exit("doc/warnings.rst is out of date; run python3 tools/lib/warnings_page.py")
