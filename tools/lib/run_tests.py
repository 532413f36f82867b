"""Runs every kind of test on all cores, and ends with one count over all of them."""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import time
import unittest
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from functools import partial
from pathlib import Path

PROGRAM_TESTS = Path(__file__).resolve().parents[2] / "test" / "programs"
TIMEOUT_SECONDS = 1800


@dataclass
class Tally:
    """How the tests of one runner ended, and what it printed."""

    passed: int = 0
    failed: int = 0
    skipped: int = 0
    output: str = ""

    def __str__(self) -> str:
        return f"{self.passed} passed, {self.failed} failed, {self.skipped} skipped"


def run(command: list[str], count: Callable[[str], Tally]) -> Tally:
    """Runs a runner in a scratch folder. A crash, a hang or having no tests is a failure."""
    with tempfile.TemporaryDirectory(prefix="ipa-tests-") as folder:
        done = subprocess.run(["timeout", "--foreground", "--verbose", str(TIMEOUT_SECONDS), *command],
                              cwd=folder, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                              stderr=subprocess.STDOUT, text=True, errors="replace", check=False)
    tally = count(done.stdout)
    tally.output = f"{done.stdout}exit status {done.returncode}"
    if done.returncode != 0 or tally.passed + tally.skipped == 0:
        tally.failed = max(tally.failed, 1)
    return tally


def count_lines(passed: str, failed: str, skipped: str, output: str) -> Tally:
    """Counts the lines that match each of three patterns."""
    found = [len(re.findall(pattern, output, re.MULTILINE)) for pattern in (passed, failed, skipped)]
    return Tally(found[0], found[1], found[2])


def count_unittest(output: str) -> Tally:
    """Reads the line that run_module() prints."""
    lines = re.findall(r"^TALLY (.*)$", output, re.MULTILINE)
    return Tally(*json.loads(lines[-1])) if lines else Tally()


def run_module(name: str) -> None:
    """Runs one file of test/programs in this process."""
    sys.path.insert(0, str(PROGRAM_TESTS))
    result = unittest.TextTestRunner().run(unittest.defaultTestLoader.loadTestsFromName(name))
    # A test with several failed subtests counts once.
    failed = len({getattr(test, "test_case", test).id()
                  for test, _ in result.failures + result.errors} |
                 {test.id() for test in result.unexpectedSuccesses})
    skipped = len(result.skipped)
    print("\nTALLY", json.dumps([max(result.testsRun - failed - skipped, 0), failed, skipped]))


def list_runners(programs: Path) -> dict[str, Callable[[], Tally]]:
    """The runners by name. Those of the programs take longest, and come first."""
    runners: dict[str, Callable[[], Tally]] = {}
    for path in sorted(PROGRAM_TESTS.glob("test_*.py")):
        command = [sys.executable, "-B", str(Path(__file__).resolve()), "--module", path.stem]
        runners[path.stem] = partial(run, command, count_unittest)
    runners["unit"] = partial(
        run, [str(programs / "ipa-unit-tests"), "--gtest_color=no"],
        partial(count_lines, r"\[ +OK \] .* ms\)$", r"\[ +FAILED +\] .* ms\)$",
                r"\[ +SKIPPED \] .* ms\)$"))
    runner = str(programs / "ipa-test-runner")
    names = subprocess.run([runner, "--print-test-name-list"], stdout=subprocess.PIPE, text=True,
                           check=True).stdout
    for suite in sorted(re.findall(r"^ipa-\S+", names, re.MULTILINE)):
        runners[suite] = partial(
            run, [runner, f"--suite={suite}", "--fullness=EXTENSIVE", "--verbose"],
            partial(count_lines, r"^ +PASS ", r"^ +FAIL ", r"^ +SKIP "))
    return runners


def timed(runner: Callable[[], Tally]) -> tuple[Tally, float]:
    """A runner's tally, and its seconds."""
    start = time.monotonic()
    return runner(), time.monotonic() - start


def main() -> int:
    """Runs the runners whose names contain any of the given words, or all of them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--module", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.module:
        run_module(arguments.module)
        return 0

    runners = list_runners(Path(os.environ["IPA_BIN"]))
    for word in arguments.words:
        if not any(word in name for name in runners):
            sys.exit(f"no tests are named '{word}'; there are: {' '.join(runners)}")
    total = Tally()
    pool = ThreadPoolExecutor(arguments.jobs)
    try:
        futures = {pool.submit(timed, runner): name for name, runner in runners.items()
                   if any(word in name for word in arguments.words or [""])}
        for future in as_completed(futures):
            tally, seconds = future.result()
            if tally.failed:
                print(tally.output)
            print(f"{'FAIL' if tally.failed else 'ok  '} {futures[future]}: {tally.passed} of "
                  f"{tally.passed + tally.failed + tally.skipped} in {seconds:.1f} s", flush=True)
            total.passed += tally.passed
            total.failed += tally.failed
            total.skipped += tally.skipped
    finally:
        pool.shutdown(cancel_futures=True)
    print(total)
    return 1 if total.failed else 0


if __name__ == "__main__":
    sys.exit(main())
