"""ipa-study compare, --runsCsv and --plotFormat, on ipa-tcp-dumbbell."""

import csv
import json
import re
import shutil
import signal
import statistics
import subprocess
import sys
import time

from harness import BIN, ROOT, ProgramTest
from test_released import STORED, fields

DUMBBELL = str(BIN / "ipa-tcp-dumbbell")
SHORT = ["--rate=1Mbps", "--duration=6s"]


class CompareTest(ProgramTest):
    @staticmethod
    def words(flags, theirs=()):
        return [*flags.split(), "--", DUMBBELL, *SHORT, *theirs]

    def compare(self, flags, *theirs):
        done = self.launch("ipa-study", "compare", "--plot=", "--json=result.json",
                           *self.words(flags, theirs))
        self.assertEqual(done.returncode, 0, done.stderr)
        return json.loads((self.folder / "result.json").read_text())

    def rows(self, name):
        with open(self.folder / name, newline="") as file:
            return list(csv.DictReader(file))


class Cases(CompareTest):
    def test_a_case_is_the_script_with_those_values(self):
        result = self.compare("--each=--flows=1,3 --each=0/1:limit=4p,40p --jitter=0 --repeats=1")
        self.assertEqual([list(case["values"].values()) for case in result["cases"]],
                         [["1", "4p"], ["1", "40p"], ["3", "4p"], ["3", "40p"]])
        for case in result["cases"]:
            flows, limit = case["values"].values()
            said = self.call(DUMBBELL, *SHORT, f"--flows={flows}", f"--buffer={limit}")
            self.assertAlmostEqual(case["goodput"] / 1e6, float(said.split()[1]), delta=0.01)
            self.assertEqual(len(case["flows"]), int(flows))
            self.assertIsNone(case["goodputError"])
        self.assertIn("Nothing can be compared", result["verdict"])

    def test_sizing_leaves_each_case_its_runs(self):
        result = self.compare("--each=disc=Fifo,CoDel --size --runs=19", "--flows=4")
        self.assertEqual([case["runs"] for case in result["cases"]], [3, 3])
        self.assertLessEqual(result["runs"], 19)

    def test_a_links_delay_holds_in_repeated_runs(self):
        short, long = self.compare("--each=0/1:delay=1ms,101ms --repeats=3", "--buffer=3p", "--flows=1")["cases"]
        self.assertEqual((short["status"], long["status"]), ("ok", "ok"))
        self.assertAlmostEqual(long["delay"] - short["delay"], 0.1, delta=0.036)  # the buffer's time

    def test_the_verdict_says_what_bounds_the_backlog_in_place_of_the_disc(self):
        pie = ["--disc=PieQueueDisc", "--buffer=25p", "--flows=8"]
        self.assertIn("default-limit", self.compare("--each=disc=Pie,Fifo --repeats=1", *pie)["verdict"])
        self.assertNotIn("default-limit", self.compare("--each=disc=Pie,Fifo --set=limit=25p --repeats=1", *pie)["verdict"])
        notes = self.compare("--each=1/1:disc=Pie,Fifo --repeats=1")["warnings"]
        self.assertIn("Set 0/1:disc", " ".join(note["message"] for note in notes))

    def test_discs_and_tcps_are_as_if_the_script_had_them(self):
        """By itself the script has neither a disc nor flow control."""
        result = self.compare("--each=disc=CoDel,Fifo --each=tcp=Cubic,Vegas --jitter=0 --repeats=1",
                              "--buffer=12p")
        for case in result["cases"]:
            disc, tcp = case["values"].values()
            self.call(BIN / "ipa-study", *self.words(
                "measure --json=own.json", ["--buffer=12p", f"--disc={disc}QueueDisc", f"--tcp=Tcp{tcp}"]))
            own = json.loads((self.folder / "own.json").read_text())
            self.assertEqual([(flow["goodput"], flow["delay"]) for flow in case["flows"]],
                             [(flow["goodput"], flow["delay"]) for flow in own["flows"]])

    def test_the_verdict_points_to_a_backlog_that_no_disc_can_reach(self):
        flags = "--each=disc=CoDel,Pie --repeats=3 --set=0/1:deviceLimit="
        self.assertIn("device-queue", self.compare(flags + "100p")["verdict"])
        self.assertNotIn("device-queue", self.compare(flags + "1p")["verdict"])

    def test_each_case_runs_with_its_own_size(self):
        flags = "--each=--roundTrip=40ms,300ms --warmUp=4s --repeats=3"
        theirs = ["--flows=1", "--buffer=200p", "--duration=30s"]
        plain = self.compare(flags, *theirs)["cases"]
        sized = self.compare(flags + " --size --runsCsv=runs.csv", *theirs)["cases"]
        near, far = (case["answers"][0]["recommended"] for case in sized)
        self.assertLess(2 * near, far)  # the products of rate and round trip are 3 and 25 packets
        self.assertEqual([float(row["0/1:limit"]) for row in self.rows("runs.csv")],
                         3 * [near] + 3 * [far])
        self.assertLess(sized[0]["delay"], plain[0]["delay"] / 4)
        self.assertGreater(sized[0]["goodput"], 0.95 * plain[0]["goodput"])
        self.refuses("would overrule 0/1:limit", "ipa-study", "compare",
                     *self.words("--each=0/1:limit=200p,300p --size --runs=41 --progress=false", theirs))

    def test_the_files_agree_and_the_runs_are_paired(self):
        result = self.compare("--each=--buffer=5p,100p --repeats=4 --csv=cases.csv "
                              "--runsCsv=runs.csv")
        self.assertIn("Mean delay is clearly lower with buffer=5p", result["verdict"])
        rows = self.rows("runs.csv")
        self.assertEqual(len(rows), 2 * 4 * 2)  # cases, runs and flows
        numbers = []
        for case, line in zip(result["cases"], self.rows("cases.csv")):
            totals = {}
            for row in rows:
                if row["--buffer"] == case["values"]["--buffer"]:
                    totals[row["run"]] = totals.get(row["run"], 0) + float(row["goodput"])
            numbers.append(set(totals))
            self.assertAlmostEqual(case["goodput"], statistics.fmean(totals.values()), delta=0.01)
            self.assertAlmostEqual(case["goodputError"],  # t is 3.1824 for four runs
                                   3.1824 * statistics.stdev(totals.values()) / 2, delta=5)
            self.assertEqual(float(line["delay"]), case["delay"])
        self.assertEqual(numbers[0], numbers[1])

    def test_a_flag_without_effect_has_no_winner(self):
        result = self.compare("--each=--ns3::UdpSocket::IpTtl=5,6 --repeats=3")
        self.assertEqual(result["differences"], [])
        self.assertIn("cannot tell the cases apart", result["verdict"])

    def test_a_failing_case_is_marked_and_the_others_go_on(self):
        for values, bad in (("Nothing,TcpCubic,TcpNewReno", 0), ("TcpCubic,Nothing,TcpNewReno", 1)):
            result = self.compare(f"--each=--tcp={values} --repeats=3 --runsCsv=runs.csv")
            self.assertEqual([case["status"] == "failed" for case in result["cases"]],
                             [i == bad for i in range(3)])
            self.assertIsNone(result["cases"][bad]["goodput"])
            self.assertIn("Left out, as runs failed: Nothing.", result["verdict"])
            self.assertIn("failed-case", [warning["code"] for warning in result["warnings"]])
        self.assertEqual(sum(row["error"] != "" for row in self.rows("runs.csv")), 2)  # of 3
        self.assertEqual(fields(json.loads((STORED / "compare-1.json").read_text()))
                         - fields(result) - fields(self.compare("--each=--buffer=5p,100p --repeats=4")),
                         set())

    def test_runs_is_the_most_runs(self):
        result = self.compare("--each=--flows=1,2 --runs=6")
        self.assertEqual((result["runs"], [case["runs"] for case in result["cases"]]), (5, [2, 2]))

    def test_refusals(self):
        many = ",".join(map(str, range(1, 16)))
        for words, flags in (("name the cases", ""),
                             ("no name before", "--each=Fifo,CoDel"),
                             ("lacks a value", "--each=disc=Fifo,"),
                             ("a value twice", "--each=disc=Fifo,Fifo"),
                             ("given twice", "--each=disc=Fifo,Pie --set=disc=Red"),
                             ("limit is 200", f"--each=--flows={many} --each=0/1:limit={many}"),
                             ("need at least 7", "--each=--flows=1,2 --repeats=3 --runs=6"),
                             ("--flws", "--each=--flws=1,2"),
                             ("'Codle' is none of", "--each=disc=Fifo,Codle --size"),
                             ("'Cubik' is none of", "--each=tcp=Bbr,Cubik"),
                             ("not png, pdf or svg", "--each=--flows=1,2 --plotFormat=eps")):
            with self.subTest(flags):
                self.refuses(words, "ipa-study", "compare", *self.words(flags))


class Journal(CompareTest):
    def entries(self):
        return len((self.folder / "journal").read_text().splitlines())

    def test_more_cases_and_runs_repeat_none(self):
        self.compare("--each=--flows=1,2 --repeats=2 --journal=journal")
        before = self.entries()
        more = self.compare("--each=--flows=1,2,3 --repeats=3 --journal=journal")
        self.assertEqual(self.entries() - before, 3 * 3 - 2 * 2)
        self.assertEqual(more, self.compare("--each=--flows=1,2,3 --repeats=3"))

    def test_ctrl_c_gives_what_is_known(self):
        command = [BIN / "ipa-study", "compare", "--plot=", "--json=result.json", "--journal=journal",
                   *self.words("--each=--flows=1,2 --repeats=2000")]
        with subprocess.Popen(command, cwd=self.folder, stdout=subprocess.DEVNULL,
                              stderr=subprocess.DEVNULL) as study:
            while study.poll() is None and not ((self.folder / "journal").exists()
                                                and self.entries() > 6):
                time.sleep(0.05)
            study.send_signal(signal.SIGINT)
        result = json.loads((self.folder / "result.json").read_text())
        self.assertEqual((study.returncode, result["complete"]), (130, False))
        self.assertTrue(all(case["goodput"] > 0 for case in result["cases"]))


class Outputs(CompareTest):
    def test_pictures(self):
        self.compare("--each=--tcp=TcpCubic,TcpNewReno --each=--roundTrip=40ms,20ms --repeats=2 "
                     "--plot=my --plotFormat=svg")
        self.assertEqual(sorted(path.name for path in self.folder.glob("*.plt")),
                         ["my-compare-roundTrip.plt", "my-compare.plt"])
        curves = (self.folder / "my-compare-roundTrip.plt").read_text()
        self.assertIn("RoundTrip (ms)", curves)
        self.assertRegex(curves, r"\$series1 << END\n20 .*\n40 .*\nEND")
        self.assertEqual((self.folder / "my-compare.plt").read_text().count("filledcurves"), 4)
        if shutil.which("gnuplot"):
            self.assertIn("Goodput (kbit/s)", (self.folder / "my-compare.svg").read_text())

    def test_series_of_each_case_agree_with_its_first_run(self):
        result = self.compare("--each=--flows=1,2 --repeats=1 --series=series.csv")
        rows = self.rows("series.csv")
        self.assertEqual(list(rows[0]), ["--flows", "time", "name", "measure", "value"])
        for case in result["cases"]:
            own = [row for row in rows if row["--flows"] == case["values"]["--flows"]]
            total = sum(float(row["value"]) for row in own if row["measure"] == "goodput")
            self.assertAlmostEqual(total / len({row["time"] for row in own}) / case["goodput"], 1,
                                   delta=0.01)
        self.assertEqual(result, self.compare("--each=--flows=1,2 --repeats=1"))

    def test_every_command_lists_its_runs(self):
        for flags, column in (("measure --set=0/1:limit=7p", "0/1:limit"),
                              ("size --plot= --runs=4", "0/1:limit"),
                              ("tune --plot= --runs=4 --vary=--flows=1..3 --minimize=loss", "--flows")):
            with self.subTest(flags):
                self.call(BIN / "ipa-study", *self.words(flags + " --runsCsv=runs.csv"))
                rows = self.rows("runs.csv")
                self.assertTrue(all(None not in row and None not in row.values() for row in rows))
                self.assertTrue(all(float(row["goodput"]) > 1e4 for row in rows))
                self.assertNotEqual(rows[-1][column], "")
                self.assertGreaterEqual(len(rows), 2 if flags.startswith("measure") else 4)


class BufferRule(ProgramTest):
    def test_utilization_against_the_buffer(self):
        said = self.call(sys.executable, ROOT / "examples/ipa-buffer-rule.py", f"--bin={BIN}",
                         "--repeats=1", "--plot=", "--buffers", "0.125", "0.5", "1")
        table = {float(buffer): [float(number) for number in rest.split()]
                 for buffer, rest in re.findall(r"^ +([\d.]+)bdp (.*)$", said, re.M)}
        # From the sawtooth: 3/4 without a buffer, 27/28 with half a product, and 1 with a whole one.
        for buffer, expected in ((0.125, 0.832), (0.5, 27 / 28), (1, 1)):
            formula, one, *_ = table[buffer]
            self.assertAlmostEqual(formula, expected, delta=0.001)
            self.assertAlmostEqual(one, expected, delta=0.01)
        _, one, four, sixteen = table[0.5]
        self.assertLess(one, four)
        self.assertLess(four, sixteen)
        self.assertGreater(min(table[1]), 0.99)
