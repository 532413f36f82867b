"""The installed module and the packages, used as a newcomer uses them."""

import os
import shlex
import tarfile
import unittest

from harness import BIN, ROOT, ProgramTest

BUILD = BIN.parent
CONSUMER = ROOT / "test" / "consumer"


@unittest.skipIf("IPA_SANITIZE" in os.environ, "a user's program does not load the sanitizers")
class InstallTest(ProgramTest):
    def test_a_moved_prefix_serves_programs_pkg_config_and_cmake(self):
        self.call("cmake", "--install", BUILD, "--prefix", self.folder / "first")
        prefix = (self.folder / "first").rename(self.folder / "moved")

        self.assertEqual({path.name for path in (prefix / "bin").iterdir()},
                         {path.stem for path in (ROOT / "examples").glob("ipa-*.cc")}
                         | {"ipa-study", "ipa-buffer-rule.py", "ipa-fabric-tune.py"})
        self.assertIn(str(prefix), self.call("ldd", prefix / "bin" / "ipa-trace"))
        self.assertIn("0/1:limit", self.call(prefix / "bin" / "ipa-trace"))

        self.assertIn("Port 0/1", self.call(prefix / "bin" / "ipa-study", "measure", "--stop=2s",
                                            "--", "ipa-tcp-dumbbell"))
        (library,) = prefix.rglob("libns3-ipa.so")

        self.call("cmake", "-S", CONSUMER, "-B", "user", "-G", "Ninja",
                  f"-DCMAKE_PREFIX_PATH={prefix}")
        self.call("cmake", "--build", "user")
        self.assertEqual(self.call("user/consumer"), "2\n")

        folder = next(prefix.rglob("ns3-ipa.pc")).parent
        flags = self.call("pkg-config", "--cflags", "--libs", "ns3-ipa", PKG_CONFIG_PATH=str(folder))
        self.call("c++", "-std=c++17", CONSUMER / "consumer.cc", "-o", "plain", *shlex.split(flags))
        self.assertEqual(self.call("./plain"), "2\n")

    def test_the_source_archive_has_the_sources_and_no_build(self):
        self.call("cpack", "--config", BUILD / "CPackSourceConfig.cmake", "-B", self.folder)
        with tarfile.open(next(self.folder.glob("ns3-ipa-*.tar.gz"))) as archive:
            modes = {member.name.partition("/")[2]: member.mode for member in archive}
        for path in [*ROOT.glob("model/**/ipa-*"), *ROOT.glob("doc/*.rst"), ROOT / ".ci" / "run"]:
            self.assertIn(str(path.relative_to(ROOT)), modes)
        self.assertTrue(modes["tools/run"] & 0o100)
        self.assertFalse([name for name in modes if name.split("/")[0] in (".git", "build")])

    def test_the_debian_package_names_its_dependencies_and_runs(self):
        self.call("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", self.folder)
        package = next(self.folder.glob("ns3-ipa_*.deb"))
        depends = self.call("dpkg-deb", "--field", package, "Depends")
        for name in ("libns3-dev", "libns3.", "libxml2", "libstdc++6"):
            self.assertIn(name, depends)
        self.call("dpkg-deb", "--extract", package, "root")
        self.assertIn("0/1:limit", self.call("root/usr/bin/ipa-trace"))
