"""Runs the example programs as a user does. IPA_BIN names the folder that holds them."""

import json
import os
import re
import subprocess
import tempfile
import unittest
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BIN = Path(os.environ.get("IPA_BIN", ROOT / "build" / "bin")).resolve()


def reference(name):
    """The cases in test/reference/NAME.json."""
    return json.loads((ROOT / "test" / "reference" / f"{name}.json").read_text())


def compile_script(source, program, *modules, options=()):
    """Builds an ns-3 script against the ns-3 that the module was built with, and with "ipa" against that."""
    build = BIN.parent
    cache = dict(re.findall(r"^([\w-]+):\w+=(.*)$", (build / "CMakeCache.txt").read_text(), re.M))
    core = Path(cache["NS3_core_LIBRARY"])
    libraries = [build / "libns3-ipa.so" if module == "ipa"
                 else core.with_name(core.name.replace("-core", f"-{module}"))
                 for module in (*modules, "network", "core")]
    standard = re.findall(r"-std=\S+", (build / "compile_commands.json").read_text())[0]
    command = [os.environ.get("CXX", "c++"), standard, "-w", f"-I{cache['NS3_INCLUDE_DIR']}",
               f"-I{build}/include", *options, "-o", program, Path(__file__).parent / source,
               *libraries, f"-Wl,-rpath,{core.parent}:{build}"]
    if "IPA_SANITIZE" in os.environ:
        # A program must bring the sanitizers to load our library. Its leaks and crashes stay its own.
        command += ["-fsanitize=address,undefined", "-x", "c++", "-"]
    defaults = 'extern "C" const char* __asan_default_options() { return "detect_leaks=0:handle_segv=0"; }'
    subprocess.run(command, input=defaults, text=True, check=True)


class ProgramTest(unittest.TestCase):
    """Each test runs its programs in a fresh folder, self.folder."""

    def setUp(self):
        folder = tempfile.TemporaryDirectory(prefix="ipa-test-")
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def shared_data(self, name):
        """The path of a file in shared/data beside the project; skips the test without it."""
        path = ROOT.parent / "shared" / "data" / name
        if not path.exists():
            self.skipTest(f"no {name} in ../shared/data")
        return path

    def call(self, *command, **environment):
        """Runs a command that must succeed, and returns what it printed."""
        done = subprocess.run(command, cwd=self.folder, env={**os.environ, **environment},
                              capture_output=True, text=True, check=False)
        self.assertEqual(done.returncode, 0, done.stdout + done.stderr)
        return done.stdout

    def launch(self, program, *arguments, **flags):
        """Runs a program, with each keyword as a --flag, and returns the CompletedProcess."""
        command = [BIN / program, *arguments, *(f"--{k}={v}" for k, v in flags.items())]
        return subprocess.run(command, cwd=self.folder, capture_output=True, text=True,
                              errors="replace", timeout=1200, check=False)

    def result(self, program, *arguments, **flags):
        """Runs a program that must succeed, and returns its JSON."""
        done = self.launch(program, "--json=result.json", *arguments, **flags)
        self.assertEqual(done.returncode, 0, done.stderr)
        return json.loads((self.folder / "result.json").read_text())

    def refuses(self, words, program, *arguments, **flags):
        """Asserts that a program stops with one line that contains the words."""
        done = self.launch(program, *arguments, **flags)
        self.assertEqual(done.returncode, 1, done.stderr)
        self.assertIn(words, done.stderr)
        said = [line for line in done.stderr.splitlines() if not re.match(r"Run \d+ of ", line)]  # on a slow machine
        self.assertEqual(len(said), 1, done.stderr)
