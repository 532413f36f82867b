"""What was written against a release, or by one, still works."""

import json
import os
import re
import shlex
import subprocess
import unittest

from harness import BIN, ROOT, ProgramTest

STORED = ROOT / "test" / "stored"


@unittest.skipIf("IPA_SANITIZE" in os.environ, "a user's program does not load the sanitizers")
class ReleasedPrograms(ProgramTest):
    def unpack(self, release):
        """Puts a release's examples, and an installation of the present module, in the folder."""
        archive = subprocess.run(["git", "-C", ROOT, "archive", release, "CMakeLists.txt", "examples"],
                                 capture_output=True, check=False)
        if archive.returncode != 0:
            self.skipTest(f"this copy lacks the history with commit {release}")
        subprocess.run(["tar", "-x"], input=archive.stdout, cwd=self.folder, check=True)
        self.call("cmake", "--install", BIN.parent, "--prefix", self.folder / "prefix")

    def check_headers(self, count):
        released = re.findall(r"/(ipa-\S+\.h)$", (self.folder / "CMakeLists.txt").read_text(), re.M)
        self.assertEqual(len(released), count)
        installed = {path.name for path in self.folder.glob("prefix/include/ns3/*.h")}
        self.assertEqual(set(released) - installed, set())

    def build_examples(self, count):
        found = next(self.folder.glob("prefix/**/ns3-ipa.pc")).parent
        flags = shlex.split(
            self.call("pkg-config", "--cflags", "--libs", "ns3-ipa", PKG_CONFIG_PATH=str(found)))
        # The main() of ipa-study calls a private header, which is no promise.
        sources = [path for path in self.folder.glob("examples/ipa-*.cc") if path.stem != "ipa-study"]
        self.assertEqual(len(sources), count)
        for source in sources:
            self.call("c++", "-std=c++17", source, "-o", source.stem, *flags)
        self.assertIn("0/1:limit", self.call("./ipa-quickstart"))
        self.assertIn("first:limit", self.call("./ipa-tandem-optimize", "--budget=2", "--runLength=0.1"))

    def test_06e1e45(self):
        self.unpack("06e1e45")
        self.check_headers(59)
        self.build_examples(18)

    def test_a15ee28(self):
        self.unpack("a15ee28")
        self.check_headers(72)
        self.build_examples(21)
        self.assertIn("p99Slowdown", self.call("./ipa-fabric", "--duration=10us", "--plot="))


def fields(value, path=""):
    """Each field of a JSON value with its type, as in ".answers[].curve[].delay: number"."""
    if isinstance(value, dict):
        return {field for key, item in value.items() for field in fields(item, f"{path}.{key}")}
    if isinstance(value, list):
        return {f"{path}: list"}.union(*(fields(item, f"{path}[]") for item in value))
    # A number that is infinite or unknown is written as null.
    return {f"{path}: {({bool: 'bool', str: 'text'}).get(type(value), 'number')}"}


class ReleasedFiles(ProgramTest):
    """The programs of a15ee28 wrote the stored files, with these flags."""

    SIZE = ["size", "--runs=10"]
    TUNE = ["tune", "--runs=14", "--vary=0/1:limit=5..100", "--minimize=100*delay",
            "--maximize=1e-6*goodput", "--goal=lossRatio<=0.2"]
    FABRIC = ["--transport=none", "--leafSpine=2,1,2", "--duration=20us", "--pfcThreshold=2kB",
              "--incast=3", "--incastSize=20kB", "--incastLoad=0.3", "--stop=60us"]

    def resume(self, flags, stored, lines=None):
        """Runs a study on the first lines of a stored journal; returns its JSON."""
        kept = b"".join((STORED / stored).read_bytes().splitlines(keepends=True)[:lines])
        (self.folder / "journal").write_bytes(kept)
        done = self.launch("ipa-study", *flags, "--plot=", "--stop=4s", "--journal=journal",
                           "--json=result.json", "--", "ipa-tcp-dumbbell")
        self.assertEqual(done.returncode, 0, done.stderr)
        self.assertTrue((self.folder / "journal").read_bytes().startswith(kept))
        return json.loads((self.folder / "result.json").read_text())

    def check_fields(self, result, stored):
        """Asserts that a result has every field of a stored one, which it returns."""
        released = json.loads((STORED / stored).read_text())
        self.assertEqual(result["format"], released["format"])
        self.assertEqual(fields(released) - fields(result), set())
        return released

    def test_a_journal_of_size_resumes(self):
        result = self.resume(self.SIZE, "journal-1-size.jsonl")
        self.check_fields(result, "size-1.json")
        [answer] = result["answers"]
        self.assertEqual((answer["parameter"], answer["current"]), ("0/1:limit", 100))
        self.assertGreater(answer["recommended"], 7)  # which gives a quarter less goodput

    def test_a_journal_of_tune_resumes(self):
        for lines in (None, 6):
            with self.subTest(lines=lines):
                result = self.resume(self.TUNE, "journal-1-tune.jsonl", lines)
                released = self.check_fields(result, "study-1.json")
                self.assertEqual([row["best"] for row in result["tunables"]],
                                 [row["best"] for row in released["tunables"]])
                self.assertEqual(len((self.folder / "journal").read_bytes().splitlines()),
                                 15)  # the first run as well

    def test_the_fabric_writes_every_field(self):
        result = self.result("ipa-fabric", "--plot=", *self.FABRIC)
        released = self.check_fields(result, "fabric-1.json")
        self.assertEqual([flow["fct"] for flow in result["flows"]],
                         [flow["fct"] for flow in released["flows"]])
