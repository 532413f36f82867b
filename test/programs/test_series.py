"""ipa-study measure --series."""

import csv
import json
import shutil
from collections import defaultdict

from harness import BIN, ProgramTest

DUMBBELL = ["--", str(BIN / "ipa-tcp-dumbbell"), "--rate=2Mbps", "--duration=3s"]


class SeriesTest(ProgramTest):
    def measure(self, *arguments):
        self.call(BIN / "ipa-study", "measure", "--series=course.csv", *arguments)
        tracks = defaultdict(dict)
        with open(self.folder / "course.csv", newline="") as file:
            rows = csv.DictReader(file)
            self.assertEqual(rows.fieldnames, ["time", "name", "measure", "value"])
            for row in rows:
                tracks[row["name"], row["measure"]][float(row["time"])] = float(row["value"])
        return tracks

    def report(self, *arguments):
        self.call(BIN / "ipa-study", "measure", "--json=report.json", *arguments)
        return (self.folder / "report.json").read_text()

    def test_it_adds_up_to_the_report_and_leaves_that_alone(self):
        flags = ["--warmUp=0.5s", *DUMBBELL, "--flows=2", "--buffer=5p"]
        tracks = self.measure("--json=with.json", *flags)
        text = self.report(*flags)
        self.assertEqual((self.folder / "with.json").read_text(), text)
        report = json.loads(text)
        self.assertGreater(sum(queue["loss"] for queue in report["queues"]), 0)
        for queue in report["queues"]:
            drops = tracks[queue["name"], "drops"]
            self.assertEqual(list(drops), [round(0.5 + 0.005 * i, 3) for i in range(500)])
            self.assertEqual(sum(drops.values()), queue["loss"])
            self.assertAlmostEqual(0.005 * sum(tracks[queue["name"], "backlog"].values()),
                                   queue["workload"])
        self.assertEqual(len(report["flows"]), 2)
        for flow in report["flows"]:
            name = "tcp {source}:{sourcePort} > {destination}:{destinationPort}".format(**flow)
            self.assertAlmostEqual(sum(tracks[name, "goodput"].values()) / 500, flow["goodput"], 3)
            for measure in ("delay", "cwnd", "rtt"):
                self.assertGreater(min(tracks[name, measure].values()), 0)
        if shutil.which("gnuplot"):
            self.assertTrue((self.folder / "course.png").exists())

    def test_the_picture_has_a_few_flows_and_the_spread_of_the_rest(self):
        tracks = self.measure("--plotFormat=svg", "--stop=2s", *DUMBBELL, "--flows=30")
        flows = [name for name, measure in tracks if measure == "goodput"]
        self.assertGreater(len(flows), 20)
        script = (self.folder / "course.plt").read_text()
        self.assertEqual(sum(name in script for name in flows), 3)
        self.assertIn("other flows: median", script)
        self.assertIn("course.svg", script)

    def test_refusals(self):
        self.refuses("exclude each other", "ipa-study", "measure", "--series=s.csv", "--dither",
                     *DUMBBELL)
        self.refuses("--series", "ipa-study", "measure", "--series=no/such/s.csv", *DUMBBELL)
