"""Each flag of each example changes the result, in a case where it should.

A new flag, or a new example, fails here until CASES or SHARED has a case for it.
"""

import functools
import json
import os
import re
import subprocess
import tempfile
import unittest
from dataclasses import dataclass
from pathlib import Path

from harness import BIN, ROOT

INPUTS = {
    "net.txt": "3 1 2\n2\n0 2 100Gbps 1us 0\n1 2 100Gbps 1us 0\n",
    "flows.txt": "1\n0 1 3 5000 0\n",
    "sizes.txt": "100 0\n5000 1\n",
    "rates.csv": "0,12\n3,2\n9,0\n",
    "factors.csv": "0,0.5,0.5\n",
    "demands.csv": "0,5,100\n",
    "pair.gml": "graph [ node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 ] ]",
    "trace.csv": "0,1000\n0.001,1000\n0.002,500\n",
    # Stands in for Slurm: it notes its arguments, and fails.
    "bin/srun": '#!/bin/sh\necho "$@" >>"${0%/*}/../srun.log"\nexit 1\n',
}

INCAST = "--incast=3 --incastLoad=0.9 --incastSize=20kB"
MARKED = f"{INCAST} --ecnMin=2kB --ecnMax=40kB"
SIMULATED = "--simulate --maxPackets=64000"
PACKET_RUNS = "--simulate --linkRate=1Mbps --runs=1"

# For each program, the flags of all its runs; then a case for each flag. A case is that flag,
# after any others that it needs. It is compared with a run that has only those others. Flags that
# keep its run short may follow it after "&". A word before them all says what is special:
#   fails   the flag leads to an error
#   alone   the program's usual flags are left out
CASES = {
    "ipa-aqm-optimize": ("--runs=3", ["--runs=4"]),
    "ipa-back-pressure": ("--experiments=false", [
        "--serviceRate=11", "--pausedRate=5 --sources=2", "--peakRate=20", "--pausedRate=5",
        "--onToOff=2", "--offToOn=0.5", "--pausedOnToOff=2", "--pausedOffToOn=0.5", "--elastic",
        "--high=30", "--low=5", "--levels=3", "--delays=1", "--burstTimes=1",
        "--birthDeath=7,5,4,5", "--weights=1,1,0", "--weights=1,1,0 --maxHigh=5",
        "--simulate&--maxPackets=64000", f"{SIMULATED} --packetSize=1",
        "--simulate --packetSize=4 --maxPackets=128000 --precision=0.5",
        f"{SIMULATED} --maxPackets=80000", "--experiments"]),
    "ipa-diffserv": ("--duration=1", [
        "--thresholds=2p,4p,6p", "--duration=2", "--load=1.2", "--optimize&--budget=100",
        "--optimize --budget=100 --weights=0,0,0", "--optimize --budget=100 --budget=110"]),
    "ipa-fabric": ("--leafSpine=2,1,2 --duration=10us", [
        "--leafSpine=2,2,3", "--rate=40Gbps", "--switchRate=40Gbps", "--delay=2us",
        "--sizes=sizes.txt", "--sizes=sizes.txt --sizeUnit=2", "--load=0.9", "--duration=20us",
        f"{INCAST} --incast=2", f"{INCAST} --incastSize=10kB", f"{INCAST} --incastLoad=0.5",
        f"{MARKED} --transport=none", "--payload=500", "--timeout=2us",
        f"{INCAST} --buffer=150kB", f"{INCAST} --pfcAlpha=0.0001", f"{INCAST} --pfcThreshold=1kB",
        f"{MARKED} --ecnMin=30kB", f"{MARKED} --ecnMax=10kB", f"{MARKED} --ecnProbability=1",
        f"{INCAST} --incastSize=200kB --incastLoad=9 --transport=dctcp --ecnMin=2kB", "--stop=12us", "--csv=out.csv",
        "alone --duration=2us --topology=net.txt", "alone --duration=2us --fatTree=2",
        "alone --topology=net.txt --flows=flows.txt"]),
    "ipa-fluid": ("", [
        "--rates=11,9", "--limits=4,5", "--thresholds=2,4", "--inflow=rates.csv",
        "--sources=5", "--peakRate=5", "--meanOn=2", "--meanOff=2", "--paretoShape=1.5",
        "--duration=500", "--cross=rates.csv", "--crossSources=1", "--service=factors.csv",
        "--rates=10,9,8 --limits=8,5,5 --crossSources=1 --crossHops=2"]),
    "ipa-fluid-packets": ("--sizes=4000 --duration=10", ["--sizes=2000", "--duration=12"]),
    "ipa-network-transient": ("--duration=1 --intervals=4 --events=none", [
        "--topology=pair.gml", "--generate=10", "--linkRate=10Mbps", "--capacity=5",
        "--packetSize=500", "--demands=demands.csv", "--flows=10", "--load=0.5",
        "--events=busiest@0.5=down", "--duration=2", "--csv=out.csv --intervals=8",
        "--generate=6 --method=birth-death", "--tolerance=0.05",
        "--capacity=5 --blockingBound=0.001", "fails --maxWork=10", "--worst=2",
        "--generate=4 --linkRate=1Mbps --simulate", f"--generate=4 {PACKET_RUNS} --runs=2",
        "--csv=out.csv", "--flowCsv=out.csv"]),
    "ipa-pause-incast": ("--senders=2", [
        "--mode=pfc", "--mode=off", "--senders=3", "--rate=1Gbps", "--delay=4us", "--packetSize=1000",
        "--packets=5", "--high=40kB", "--high=40kB --low=2kB", "--headroom=2kB", "--pcap=out"]),
    "ipa-pause-optimize": ("--budget=50", ["--start=4,9", "--budget=70", "--sweep=1"]),
    "ipa-quickstart": ("", []),
    "ipa-shared-buffer": ("", [
        "--loads=0.6,0.9", "--buffer=20", "--reserves=10,10", "--caps=5,5",
        "--simulate --packets=1000 --alphas=0.1", "--serviceRates=2,1", "--target=1e-3",
        "fails --loads=0.5,0.5,0.5 --merge", "--simulate&--packets=1000",
        "--simulate --packets=1000 --packets=2000"]),
    "ipa-tandem-optimize": ("--budget=0.4 --runLength=0.05", [
        "--start=8,8", "--budget=0.8", "--runLength=0.1", "--online", "--rule=paper",
        "--method=paired", "--replay=0.1", "--surface=0.1", "--surface=0.1 --surfaceSize=8"]),
    "ipa-tandem-predict": ("--duration=2 --lastLimit=11", [
        "--load=1.2", "--firstLimit=9", "--lastLimit=12", "--duration=3"]),
    "ipa-tcp-dumbbell": ("--duration=2s", [
        "--flows=1", "--buffer=5p --tcp=TcpCubic", "--rate=2Mbps", "--buffer=5p",
        "--disc=CoDelQueueDisc", "--roundTrip=200ms", "--spread=40ms", "--duration=3s"]),
    "ipa-tcp-optimize": ("--budget=200", ["--start=10", "--budget=280", "--sweep=1"]),
    "ipa-trace": ("", [
        "--file=trace.csv", "--rates=1Mbps,1Mbps", "--limits=5p,5p", "--csv=out.csv",
        "--file=trace.csv --optimize", "--file=trace.csv --optimize --lossWeights=0",
        "--file=trace.csv --optimize --workloadWeights=1000"]),
    "ipa-transient": ("", [
        "--arrivalRate=1", "--serviceRate=3", "--arrivalRate=1,3 --changeAt=1 --changeAt=3",
        "--capacity=3", "--infinite", "--times=3", "--method=birth-death", "--tolerance=0.05",
        "--blockingBound=0.001", "fails --maxWork=10", "--csv=out.csv"]),
    "ipa-transient-script": ("", []),
    "ipa-tutorial-extend": ("--budget=16", ["--budget=24"]),
    "ipa-tutorial-monitor": ("--duration=2", ["--duration=3"]),
    "ipa-tutorial-optimize": ("--budget=60", ["--budget=100"]),
}

# The flags that several programs share. Tests of their own follow.
SHARED = {"json", "plot", "plotFormat", "workers", "timeout", "journal", "slurm", "slurmOptions",
          "progress"}


@dataclass(frozen=True)
class Outcome:
    status: int
    stdout: str
    stderr: str
    files: dict  # the text of those that the run has written


@functools.cache
def run(program, *flags):
    """Runs a program in a new folder. Of two values for a flag, only the last is passed on."""
    given = {flag.partition("=")[0]: flag for flag in flags}
    with tempfile.TemporaryDirectory(prefix="ipa-test-") as name:
        folder = Path(name)
        (folder / "bin").mkdir()
        for path, text in INPUTS.items():
            (folder / path).write_text(text)
        (folder / "bin/srun").chmod(0o755)
        # Without gnuplot on the PATH, a figure is only its script and its data.
        done = subprocess.run([BIN / program, *given.values()], cwd=folder, capture_output=True,
                              text=True, env={**os.environ, "PATH": str(folder / "bin")}, check=False)
        files = {path.name: path.read_text(errors="replace") for path in folder.iterdir()
                 if path.is_file() and path.name not in INPUTS}
    return Outcome(done.returncode, done.stdout, done.stderr, files)


@functools.cache
def flags_of(program):
    text = run(program, "--PrintHelp").stdout.partition("General Arguments:")[0]
    return set(re.findall(r"^ +--(\w+):", text, re.M))


def is_table(value):
    return isinstance(value, list) and any(isinstance(row, dict) for row in value)


def without_echo(value, flag):
    """JSON without the time that the work took, and without what only repeats the flag."""
    if isinstance(value, dict):
        return {key: without_echo(item, flag) for key, item in value.items()
                if key not in (flag, "solveSeconds") or is_table(item)}
    return [without_echo(item, flag) for item in value] if isinstance(value, list) else value


def result(outcome, flag):
    """What a run has found: its JSON and other files, or else what it has printed."""
    files = dict(outcome.files)
    if "result.json" not in files:
        return outcome.stdout
    return without_echo(json.loads(files.pop("result.json")), flag), files


def name_of(flag):
    return re.match(r"--(\w+)", flag)[1]


class FlagEffects(unittest.TestCase):
    def usual(self, program, *flags):
        """A run with the program's usual flags and these, which must succeed."""
        outcome = run(program, *self.json(program), *CASES[program][0].split(), *flags)
        self.assertEqual(outcome.status, 0, outcome.stderr)
        return outcome

    @staticmethod
    def json(program):
        return ["--json=result.json"] if "json" in flags_of(program) else []

    def having(self, flag):
        programs = [program for program in CASES if flag in flags_of(program)]
        self.assertTrue(programs)
        return programs

    def test_every_flag_has_a_case(self):
        self.assertEqual(set(CASES), {path.stem for path in ROOT.glob("examples/ipa-*.cc")})
        for program, (_, cases) in CASES.items():
            with self.subTest(program):
                covered = {name_of(case.split()[-1]) for case in cases}
                self.assertEqual(flags_of(program) - SHARED, covered - SHARED)

    def test_each_flag_changes_the_result(self):
        for program, (usual, cases) in CASES.items():
            for case in cases:
                with self.subTest(f"{program} {case}"):
                    *others, flag = [word for word in case.split() if word.startswith("--")]
                    others = [*self.json(program), *([] if case.startswith("alone") else usual.split()),
                              *others]
                    before, after = run(program, *others), run(program, *others, *flag.split("&"))
                    self.assertEqual(before.status, 0, before.stderr)
                    self.assertEqual(after.status, 1 if case.startswith("fails") else 0, after.stderr)
                    self.assertNotEqual(result(before, name_of(flag)), result(after, name_of(flag)))

    def test_json_is_written(self):
        for program in self.having("json"):
            with self.subTest(program):
                self.assertIn("format", json.loads(self.usual(program).files["result.json"]))

    def test_plot_names_the_figures_and_plot_format_their_kind(self):
        needs = {"ipa-back-pressure": ["--experiments"]}
        for program in self.having("plot"):
            with self.subTest(program):
                files = self.usual(program, "--plot=mine", "--plotFormat=svg",
                                   *needs.get(program, [])).files
                figures = [name for name in files if name.endswith(".plt")]
                self.assertTrue(figures)
                self.assertEqual([name for name in figures if not name.startswith("mine")], [])
                self.assertIn(".svg", files[figures[0]])

    def test_the_way_of_running_leaves_the_result_alone(self):
        for program in self.having("workers"):
            with self.subTest(program):
                extra = ["--journal=runs", "--progress=false"] if "journal" in flags_of(program) else []
                usual, other = self.usual(program), self.usual(program, "--workers=1", *extra)
                self.assertTrue(usual.stdout.endswith(other.stdout), other.stdout)
                if extra:
                    self.assertGreater(len(other.files["runs"].splitlines()), 1)
                    self.assertLess(len(other.stdout), len(usual.stdout))

    def test_timeout_ends_the_runs(self):
        for program in self.having("journal"):
            with self.subTest(program):
                # A run must outlast the moment until a busy machine looks at it.
                longer = ["--budget=400", "--runLength=50"] if "runLength" in flags_of(program) else None
                outcome = run(program, *(longer or CASES[program][0].split()), "--timeout=1us")
                self.assertIn("ended at the time-out", outcome.stdout + outcome.stderr)

    def test_slurm_gets_the_runs_and_its_options(self):
        for program in self.having("slurm"):
            with self.subTest(program):
                outcome = run(program, *CASES[program][0].split(), "--slurm",
                              "--slurmOptions=--partition=mine")
                self.assertIn("--partition=mine", outcome.files["srun.log"])
