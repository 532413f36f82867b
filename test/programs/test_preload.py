"""Loading the module first, as ipa-study does, changes nothing in ns-3's own libraries."""

import os
import sys
import unittest

from harness import BIN, ProgramTest


@unittest.skipIf("IPA_SANITIZE" in os.environ, "a user's program does not load the sanitizers")
@unittest.skipUnless(sys.platform == "linux", "needs LD_PRELOAD")
class PreloadTest(ProgramTest):
    def test_the_topology_readers_still_load(self):
        # They compile regular expressions as they are loaded, with the first std::regex found.
        libraries = f"{BIN.parent / 'libns3-ipa.so'} libns3-topology-read.so"
        self.assertEqual(self.call("sh", "-c", "true 2>&1", LD_PRELOAD=libraries), "")
