"""The table of warnings against the manual and the examples."""

import re
import sys

from harness import ROOT, ProgramTest

TABLE = ROOT / "model/common/internal/ipa-warning-table.def"


class WarningTable(ProgramTest):
    def setUp(self):
        super().setUp()
        self.codes = re.findall(r'^IPA_WARNING\(\w+, "([^"]+)"', TABLE.read_text(), re.MULTILINE)

    def test_the_manual_has_the_table_as_it_is(self):
        self.call(sys.executable, "-B", ROOT / "tools/lib/warnings_page.py", "--check")

    def test_no_code_has_two_rows(self):
        self.assertEqual(sorted(self.codes), sorted(set(self.codes)))

    def test_codes_that_are_typed_as_text_have_rows(self):
        """The examples see only the public headers, so no compiler checks their codes."""
        typed = {code for folder in ("examples", "helper", "model")
                 for path in (ROOT / folder).rglob("*.cc")
                 for code in re.findall(r'[wW]arnings?(?:\.push_back\(\s*)?\{"([a-z-]+)",',
                                        path.read_text())}
        self.assertIn("late-event", typed)
        self.assertEqual(typed - set(self.codes), set())
