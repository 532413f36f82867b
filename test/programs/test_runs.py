"""How ipa-study runs a program: its files, its processes, its failures and the journal."""

import json
import os
import re
import shutil
import signal
import sqlite3
import subprocess
import sys
import tempfile
import unittest
from contextlib import closing
from pathlib import Path
from unittest import mock

import slurm_cluster
from harness import BIN, ProgramTest, compile_script
from slurm_cluster import wait_for

BUILT = tempfile.TemporaryDirectory(prefix="ipa-test-")
SCRIPT = f"{BUILT.name}/habits"
TUNE = ["tune", "--plot=", "--vary=--x=1..10", "--minimize=output:Cost", "--runs=8"]
DUMBBELL = ["--plot=", "--stop=1s", "--", "ipa-tcp-dumbbell"]


def setUpModule():
    compile_script("ipa-run-habits.cc", SCRIPT, "config-store")


def tearDownModule():
    BUILT.cleanup()


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


def has_overlays():
    """Whether this user may mount an overlay, by util-linux's own means."""
    with tempfile.TemporaryDirectory() as folder:
        return subprocess.run(
            ["unshare", "-rm", "sh", "-c", "mkdir l u w && mount -t overlay x l "
             "-o lowerdir=l,upperdir=u,workdir=w,userxattr && umount l && rm -r w"],
            cwd=folder, capture_output=True, check=False).returncode == 0


class RunsTest(ProgramTest):
    """The studies run in self.folder, which lies in self.top, as their temporary folder does."""

    def setUp(self):
        super().setUp()
        self.top, self.folder = self.folder, self.folder / "work"
        self.write({"work/.keep": "", "tmp/.keep": ""})
        self.enterContext(mock.patch.dict(os.environ, TMPDIR=str(self.top / "tmp")))
        if "IPA_SANITIZE" in os.environ:  # a shell must have them too, since it loads our library
            runtime = self.call("c++", "-print-file-name=libasan.so").strip()
            self.enterContext(mock.patch.dict(os.environ, LD_PRELOAD=runtime, ASAN_OPTIONS="detect_leaks=0"))

    def enterContext(self, context):  # which Python 3.11 has
        value = context.__enter__()
        self.addCleanup(context.__exit__, None, None, None)
        return value

    def write(self, files):
        for name, text in files.items():
            (self.top / name).parent.mkdir(parents=True, exist_ok=True)
            (self.top / name).write_text(text)
            if text.startswith("#!"):
                (self.top / name).chmod(0o755)

    def snapshot(self):
        return {str(path.relative_to(self.top)): path.is_file() and path.read_bytes()
                for path in self.top.rglob("*") if path.name != "result.json"}

    def study(self, command, *words):
        self.done = self.launch("ipa-study", command, "--json=result.json", *words)
        self.assertEqual(self.done.returncode, 0, self.done.stderr)
        result = json.loads((self.folder / "result.json").read_text())
        self.notes = {warning["code"]: warning["message"] for warning in result["warnings"]}
        return result

    def tune(self, *words):
        """Tunes --x, and asserts that no run has failed."""
        result = self.study(*TUNE, *words)
        self.assertNotIn("failed-runs", self.notes)
        return result

    def start(self, *words):
        process = subprocess.Popen([BIN / "ipa-study", *words], cwd=self.folder, text=True,
                                   stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        self.addCleanup(process.communicate)
        self.addCleanup(process.kill)
        return process


class Files(RunsTest):
    def test_a_run_sees_its_own_changes_and_nobody_else_does(self):
        if not has_overlays():
            self.skipTest("this system allows no overlays")
        outside = self.top / "outside"
        self.write({"outside/a": "a", "outside/b": "b", "outside/c": "c", "outside/old/d": "d",
                    "outside/results/e": "e",
                    "work/wrapper": f"""#!/bin/sh -e
cd {outside}
[ "$(cat a b c old/d)" = abcd -a ! -e new ]
sed -i s/a/A/ a; truncate -s0 b; mv c new; rm -r old; mkdir old; echo + >>new
[ "$(cat a b new)$(ls old)" = Ac+ ]
{sys.executable} -Sc "import sqlite3; c = sqlite3.connect('db'); c.execute('create table u(x)')"
exec {SCRIPT} --habit=clean --path={outside}/results "$@"
"""})
        with closing(sqlite3.connect(outside / "db")) as database:
            database.execute("create table t(x)")
        before = self.snapshot()
        self.tune("--workers=2", "--", "./wrapper")
        self.assertEqual(self.snapshot(), before)

    def test_a_python_script_imports_the_file_beside_it(self):
        self.write({"work/names.py": f"PROGRAM = '{SCRIPT}'", "beside/input": "", "work/log": "old",
                    "work/run.py": f"#!{sys.executable} -S\nimport os, sys\nsys.path[0] = '.'\n"
                                   "import names\nopen('../beside/input')\nopen('log', 'w')\n"
                                   "os.execv(names.PROGRAM, sys.argv)"})
        before = self.snapshot()
        for overlay in ("true", "false"):
            self.tune(f"--overlay={overlay}", "--", "./run.py")
            self.assertEqual(self.snapshot(), before)

    def test_without_overlays_writing_outside_the_folder_is_refused(self):
        self.write({"outside/a": "a", "work/big": "", "work/wrapper":
                    f'#!/bin/sh -e\ntest -s big\necho + >>"$TARGET"\nexec {SCRIPT} "$@"'})
        os.truncate(self.folder / "big", 100 << 20)
        self.study(*TUNE, "--overlay=false", "--", SCRIPT)
        if "omitted-files" in self.notes:
            self.skipTest("this system has no Landlock")
        for target in (self.top / "outside/a", "../outside/a", "big"):
            with mock.patch.dict(os.environ, TARGET=str(target)):
                self.refuses("not to big; --writable", "ipa-study", *TUNE, "--overlay=false", "--", "./wrapper")
        self.assertEqual((self.top / "outside/a").read_text(), "a")
        self.assertEqual((self.folder / "big").stat().st_size, 100 << 20)

    def test_runs_change_what_is_named_writable(self):
        self.write({"work/wrapper": f'#!/bin/sh -e\n{SCRIPT} "$@"\necho "$@" >>log'})
        for overlay in ("true", "false"):
            result = self.tune(f"--overlay={overlay}", "--writable=log", "--", "./wrapper")
            self.assertEqual((self.folder / "log").read_text().count("--PrintHelp"), 1)
            self.assertEqual(len((self.folder / "log").read_text().splitlines()), result["runs"] + 1)
            (self.folder / "log").unlink()

    def test_config_store_saves_and_loads_as_it_does_alone(self):
        def flags(mode, name):
            return [SCRIPT, f"--ns3::ConfigStore::Mode={mode}", f"--ns3::ConfigStore::Filename={name}"]
        self.call(*flags("Save", "file"))
        alone = (self.folder / "file").read_text()
        self.study("measure", "--", *flags("Save", "file"))
        self.assertCountEqual((self.folder / "file").read_text().splitlines(), alone.splitlines())
        self.assertEqual(self.study("measure", "--", *flags("Load", "file"))["duration"], 4)

    def test_a_reset_leaves_each_run_its_own_random_numbers(self):
        results = [self.tune("--minimize=output:Random", "--", SCRIPT, habit) for habit in ("--habit=reset", "--x=9")]
        self.assertEqual(results[0]["cost"], results[1]["cost"])
        self.assertNotIn("in every run", self.done.stdout)


class Processes(RunsTest):
    def start_endless(self, *words):
        """Returns a study of a wrapper's wrapper around an endless run, and the pid of that."""
        self.write({"work/pid": "", "work/wrapper":
                    f'#!/bin/sh\ntimeout 600 {SCRIPT} --habit=endless --path=pid "$@"\necho done'})
        study = self.start(*words, "--", "./wrapper")
        return study, int(wait_for((self.folder / "pid").read_text, "the run"))

    def test_measure_ends_the_simulation_behind_a_wrapper_and_reports(self):
        for flag, code in (("--timeout=2s", "program-failed"), ("--timeout=0", "interrupted")):
            study, pid = self.start_endless("measure", "--json=result.json", flag)
            if code == "interrupted":
                study.send_signal(signal.SIGINT)
            study.wait(60)
            wait_for(lambda: not is_running(pid), "its end", 10)
            self.assertIn(code, (self.folder / "result.json").read_text())

    def test_a_killed_study_leaves_no_process_and_after_the_next_no_folder(self):
        study, pid = self.start_endless(*TUNE, "--writable=pid")
        self.study("measure", "--", SCRIPT)
        self.assertEqual(len(list(self.top.glob("tmp/ipa-*"))), 1)  # one that is in use stays
        study.kill()
        study.wait()
        wait_for(lambda: not is_running(pid), "its end", 10)
        self.study("measure", "--", SCRIPT)
        self.assertEqual(list(self.top.glob("tmp/ipa-*")), [])

    def test_a_run_that_is_killed_is_tried_again(self):
        self.write({"marks/once": ""})
        self.tune("--writable=../marks", "--runs=20", "--", SCRIPT, "--habit=killed", "--path=../marks")
        self.assertFalse((self.top / "marks/once").exists())

    def test_a_run_that_gives_up_has_failed(self):
        for habit, words in (("exit", "in the middle of its simulation"), ("steps", "after only 2 s")):
            self.study(*TUNE, "--runs=20", "--", SCRIPT, f"--habit={habit}")
            self.assertIn(words, self.done.stdout)
            self.assertIn("failed-runs", self.notes)

    def test_a_case_that_gives_up_is_marked_whichever_comes_first(self):
        for values in ("9,1", "1,9"):
            result = self.study("compare", "--plot=", "--repeats=3", "--workers=1", f"--each=--x={values}",
                                "--", SCRIPT, "--habit=steps")
            self.assertEqual({case["name"]: case["status"] for case in result["cases"]}, {"x=9": "ok", "x=1": "failed"})

    def test_runs_of_unequal_length_are_named_in_the_verdict(self):
        words = ["compare", "--plot=", "--repeats=1", "--each=--duration=1s,2s"]
        self.assertIn("stopped-early", self.study(*words, "--", "ipa-tcp-dumbbell")["verdict"])
        self.study(*words, *DUMBBELL)
        self.assertNotIn("stopped-early", self.notes)

    def test_a_simulation_that_its_wrapper_leaves_behind_is_not_taken_for_whole(self):
        self.write({"work/wrapper": f"#!/bin/sh\n{SCRIPT} --habit=endless --path=pid &\n"
                                    "until [ -s pid ]; do sleep 0.1; done"})
        self.study("measure", "--", "./wrapper")
        self.assertIn("A wrapper must wait", self.notes["interrupted"])

    def test_a_wrapper_that_drops_its_arguments_is_noticed(self):
        self.write({"work/wrapper": f"#!/bin/sh\n{SCRIPT}"})
        self.study("compare", "--plot=", "--repeats=1", "--each=--x=1,2", "--", "./wrapper")
        self.assertIn("does not pass it on", self.notes["partial-default"])

    def test_each_run_reads_a_file_on_standard_input_and_a_pipe_is_refused(self):
        self.write({"work/input": "7", "work/wrapper": f'#!/bin/sh\n{SCRIPT} "$@"\necho "Input: $(cat)"'})
        self.call("sh", "-c", f"{BIN}/ipa-study tune --plot= --json=result.json --runs=4 --vary=--x=1..10 "
                              "--minimize=output:Input -- ./wrapper <input")
        self.assertEqual(json.loads((self.folder / "result.json").read_text())["cost"], 7)
        os.mkfifo(self.folder / "pipe")
        self.refuses("names a pipe", "ipa-study", *TUNE, "--", SCRIPT, "--path=pipe")

    def test_a_wrapper_that_runs_two_simulations_is_noticed(self):
        self.write({"work/wrapper": f"#!/bin/sh\n{SCRIPT} --habit=steps --x=1\n{SCRIPT}"})
        self.assertEqual(self.study("measure", "--", "./wrapper")["duration"], 2)
        self.assertIn("more-simulations", self.notes)
        self.assertEqual(self.study("measure", "--simulation=2", "--", "./wrapper")["duration"], 4)


class Refusals(RunsTest):
    def printing(self, text):
        """The words for a study of a program that prints the text after its simulation."""
        self.write({"work/text": text, "work/wrapper": f'#!/bin/sh\n{SCRIPT} "$@" >/dev/null\ncat text'})
        return ["--runs=4", "--", "./wrapper"]

    def test_a_number_is_read_whole_or_refused(self):
        for rest in (",460", "'000", ".000.000", "/7", ":30", "\u202f000", " 234.5", "m30s", ".#INF", "D+03",
                     "*10^3", "\nCost: N/A", "\nCost = \u22125"):
            self.refuses("no plain number", "ipa-study", *TUNE, *self.printing("Cost: 7" + rest))
        for rest in (",", ".", "ms", "%", ",Loss=1", "+-1", " 12", "\nCost 95%: 1", "\nCost 2: 1", "\nmax_Cost: 1",
                     "\nCost is low"):
            self.assertEqual(self.tune(*self.printing("Cost: 7" + rest))["cost"], 7, rest)

    def test_a_number_whose_unit_changes_is_refused(self):
        self.write({"work/wrapper": f'#!/bin/sh\n{SCRIPT} "$@"\n[ "$*" ] && echo Cost: 1.3s || echo Cost: 799 ms'})
        self.refuses("both in 'ms' and in 's'", "ipa-study", *TUNE, "--", "./wrapper")

    def test_the_programs_own_complaint_is_shown(self):
        self.refuses("--flow=3", "ipa-study", "size", "--", "sh", "-c", f"{SCRIPT} --habit={'h' * 40} --flow=3")
        self.refuses("Invalid", "ipa-study", "size", "--", SCRIPT, "--x=many")

    def test_values_that_cannot_be_right(self):
        for words, flag in (("negative", "--vary=0/1:limit=-5..50"), ("0 and 1", "--goal=utilization>=95"),
                            ("negative", "--goal=delay<=-1"), ("--jitter", "--jitter=5")):
            self.refuses(words, "ipa-study", *TUNE, flag, "--", SCRIPT)

    def test_a_limit_that_cannot_be_right_is_refused_before_any_run(self):
        for text in ("0/1:limit=5p,0p", "limit=5p,5Mbps"):
            self.refuses("a limit ", "ipa-study", "compare", f"--each={text}", "--", "false")

    def test_no_output_overwrites_a_journal(self):
        self.refuses("--journal", "ipa-study", *TUNE, "--json=a", "--journal=a", "--", SCRIPT)
        self.tune("--journal=a", "--", SCRIPT)
        before = self.snapshot()
        self.refuses("a journal", "ipa-study", "measure", "--csv=a", "--", SCRIPT)
        self.assertEqual(self.snapshot(), before)

    def test_a_failed_write_loses_no_other_output(self):
        for command in (["measure"], TUNE):
            self.refuses("/dev/full", "ipa-study", *command, "--json=/dev/full", "--csv=b", "--", SCRIPT)
            (self.folder / "b").unlink()

    def test_a_suggested_command_is_short(self):
        self.study("measure", *DUMBBELL[1:], *["--flows=2"] * 30)
        self.assertRegex(self.done.stdout, r"ipa-study size .*-- ipa-tcp-dumbbell \.\.\.\n")


class Choices(RunsTest):
    def test_a_study_resolves_them_as_measure_does(self):
        choices = ["--set=disc=Fifo", "--set=deviceLimit=1p", "--set=limit=0.5bdp"]
        flags = ["--stop=2s", "--", "ipa-tcp-dumbbell", "--disc=CoDelQueueDisc"]
        alone = self.study("measure", *choices, *flags)
        result = self.study("compare", "--plot=", "--runs=4", "--jitter=0", "--each=--flows=2,1", *choices, *flags)
        self.assertAlmostEqual(result["cases"][0]["goodput"], sum(flow["goodput"] for flow in alone["flows"]), delta=1)
        self.assertNotEqual(alone["flows"], self.study("measure", *flags)["flows"])

    def test_size_takes_them_too(self):
        chosen = self.study("size", "--runs=4", "--set=tcp=Vegas", *DUMBBELL, "--buffer=2p")
        own = self.study("size", "--runs=4", *DUMBBELL, "--buffer=2p", "--tcp=TcpVegas")
        self.assertEqual(chosen["answers"], own["answers"])
        self.assertNotEqual(chosen["answers"], self.study("size", "--runs=4", *DUMBBELL, "--buffer=2p")["answers"])


class Journal(RunsTest):
    def count_runs(self, *words):
        """Returns how often a study has run the program."""
        self.write({"work/log": "", "work/wrapper": f'#!/bin/sh -e\n{SCRIPT} "$@"\necho "$@" >>log'})
        self.tune("--journal=j", "--writable=log", *words, "--", "./wrapper")
        return sum("Print" not in line for line in (self.folder / "log").read_text().splitlines())

    def test_no_run_is_repeated_but_one_as_a_check(self):
        self.assertEqual(self.count_runs(), 8)
        self.assertEqual(self.count_runs(), 1)
        added = self.count_runs("--runs=16") - 1
        self.assertEqual(len((self.folder / "j").read_text().splitlines()), 1 + 8 + added)
        self.assertLess(added, 16)

    def test_a_changed_program_is_noticed_though_its_runs_are_the_same(self):
        self.write({"work/wrapper": '#!/bin/sh\n./copy "$@"'})
        for changed in ("copy", "wrapper"):
            shutil.copy(SCRIPT, self.folder / "copy")
            self.tune(f"--journal={changed}.j", "--", "./wrapper")
            with open(self.folder / changed, "ab") as file:
                file.write(b"\n")
            before = self.snapshot()
            self.refuses("has changed", "ipa-study", *TUNE, f"--journal={changed}.j", "--", "./wrapper")
            self.assertEqual(self.snapshot(), before)

    def test_a_case_whose_file_has_changed_is_run_again(self):
        self.write({"work/a": "2", "work/b": "2", "work/wrapper":
                    f'#!/bin/sh\nexec {BIN}/ipa-tcp-dumbbell --duration=1s --flows=$(cat "${{1#*=}}" || echo 1)'})
        for flows in (2, 3):
            self.write({"work/b": str(flows)})
            result = self.study("compare", "--plot=", "--repeats=1", "--journal=j", "--each=--file=a,b", "--", "./wrapper")
            self.assertEqual([len(case["flows"]) for case in result["cases"]], [2, flows])

    def test_a_run_that_has_failed_is_tried_again(self):
        self.write({"work/wrapper": f'#!/bin/sh\ncase "$FAIL$*" in yes--x=[1-7]) exit 1;; esac\n{SCRIPT} "$@"'})
        whole = self.tune("--runs=20", "--", "./wrapper")
        with mock.patch.dict(os.environ, FAIL="yes"):
            self.study(*TUNE, "--runs=20", "--journal=j", "--", "./wrapper")
        self.assertIn("failed-runs", self.notes)
        self.assertEqual(self.tune("--runs=20", "--journal=j", "--", "./wrapper"), whole)


class Tree(RunsTest):
    def test_a_change_to_any_source_of_a_script_is_refused(self):
        sources = {"scratch/mine/main.cc": '#include "ns3/node.h"\n#include "../common/a.h" // ours',
                   "scratch/mine/more.cc": "", "scratch/common/a.h": '#include "b.h"',
                   "scratch/common/b.h": '#include "a.h"', "scratch/common/b.cc": ""}
        self.write({**sources, "scratch/other.cc": "", "build/lib/.keep": "", "build/scratch/mine/.keep": ""})
        for library in BIN.parent.glob("libns3-ipa.so.*"):
            shutil.copy(library, self.top / "build/lib")
        study = shutil.copy(BIN / "ipa-study", self.top / "build/ns3.1-ipa-study-debug")
        program = shutil.copy(SCRIPT, self.top / "build/scratch/mine/ns3.1-main-debug")
        built = program.stat().st_mtime
        os.utime(self.top / "scratch/other.cc", (0, built + 9))
        with mock.patch.dict(os.environ, LD_LIBRARY_PATH=str(self.top / "build/lib")):
            self.call(study, "measure", "--", "main")
            for source in sources:
                os.utime(self.top / source, (0, built + 9))
                for name in ("main", program):
                    self.refuses(f"{source} has changed", study, "measure", "--", name)
                os.utime(self.top / source, (0, 0))


@unittest.skipUnless(slurm_cluster.is_installed(), "Slurm is not installed")
class Slurm(RunsTest):
    def test_a_cluster_gives_the_results_of_this_machine(self):
        cluster = self.enterContext(slurm_cluster.Cluster(self.top / "slurm", cpus=2))
        for command in (["size", "--runs=8"],
                        ["compare", "--runs=8", "--each=--flows=1,3", "--each=limit=5p,0.5bdp"]):
            local = self.study(*command, *DUMBBELL)
            with mock.patch.dict(os.environ, cluster.environment):
                self.assertEqual(self.study(*command, "--slurm", *DUMBBELL), local)
        jobs = cluster.command("squeue", "-h", "--states=all", "-o%T").split()
        self.assertGreaterEqual(len(jobs), 8)


class Library(unittest.TestCase):
    def test_ns3s_python_bindings_find_only_real_libraries_in_it(self):
        # ns-3.42 to 3.45 take each match for a library that must exist. Text that only begins like
        # one matches up to the next "so", which may lie in any other text.
        library = next(BIN.parent.glob("libns3-ipa.so"), None)
        if library is None:
            self.skipTest("there is no libns3-ipa.so")
        listed = subprocess.run(["readelf", "-d", library], capture_output=True, check=True).stdout
        names = set(re.findall(rb"\[(lib.*?\.so)", listed))
        self.assertEqual(set(re.findall(rb"\0(lib.*?.so)", library.read_bytes())), names)
