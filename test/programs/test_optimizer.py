"""The examples that tune buffers and thresholds, their journal, and Slurm."""

import json
import os
import signal
import subprocess
from unittest import mock

import slurm_cluster
from harness import BIN, ProgramTest

TANDEM = "ipa-tandem-optimize"
SHORT = {"budget": 1.2, "runLength": 0.1, "plot": ""}


def excess(result):
    """By how much the answer's cost exceeds the least on the result's surface."""
    costs = {(p["first"], p["second"]): p["cost"] for p in result["surface"]}
    return costs[tuple(result["best"])] / min(costs.values()) - 1


class TandemTest(ProgramTest):
    def test_ends_near_the_best_cost_between_runs_and_online(self):
        result = self.result(TANDEM, start="200,3", budget=50, surface=30, surfaceSize=17)
        self.assertEqual((result["runs"], result["simulatedSeconds"]), (50, 50))
        self.assertEqual(result["method"], "ipa")
        self.assertGreater(result["costHalfWidth"], 0)
        self.assertLess(excess(result), 0.01)
        self.assertTrue((self.folder / f"{TANDEM}-surface.plt").exists())

        online = self.result(TANDEM, "--online", start="3,200", budget=50)
        self.assertEqual((online["runs"], online["simulatedSeconds"]), (1, 50))
        self.assertLess(excess({**online, "surface": result["surface"]}), 0.01)

    def test_the_papers_rule_steps_by_at_most_five(self):
        history = self.result(TANDEM, rule="paper", start="2,2", **SHORT)["history"]
        self.assertEqual([step["values"] for step in history[:2]], [[2, 2], [7, 7]])

    def test_replay_finishes_within_the_budget(self):
        result = self.result(TANDEM, start="150,150", budget=5, runLength=0.3, replay=4, plot="")
        self.assertLessEqual(result["simulatedSeconds"], 5)
        self.assertLess(max(result["best"]), 20)

    def test_bad_flags(self):
        for words, flags in [
            ("--start", {"start": "5"}),
            ("--start", {"start": "0,5"}),
            ("--start", {"start": "5,x"}),
            ("--budget", {"budget": 0}),
            ("--budget", {"budget": 1e7}),
            ("--budget", {"replay": 49}),
            ("--rule", {"rule": "newton"}),
            ("--method", {"method": "newton"}),
            ("--journal", {"online": 1, "journal": "j"}),
            ("workers", {"workers": 100000}),
            ("none/j", {"journal": "none/j"}),
            ("--json", {"json": "none/j"}),
        ]:
            with self.subTest(flags):
                self.refuses(words, TANDEM, **flags)


class OtherExamplesTest(ProgramTest):
    def test_tutorial(self):
        result = self.result("ipa-tutorial-optimize", progress=0, journal="my journal")
        self.assertEqual((result["method"], result["tunables"][0]["start"]), ("ipa", 20))
        self.assertLess(result["best"][0], 20)
        self.assertTrue((self.folder / "my journal").exists())

    # These two only show the way; bench_optimizer_differences.py holds the answers to a sweep.
    def test_tcp_is_tuned_by_differences(self):
        result = self.result("ipa-tcp-optimize", budget=300)
        self.assertEqual((result["method"], result["warnings"][0]["code"]), ("paired", "closed-loop"))
        self.assertLess(result["cost"], 0.75 * result["history"][0]["cost"])

    def test_pause_thresholds_are_tuned_by_differences(self):
        result = self.result("ipa-pause-optimize", budget=150)
        self.assertEqual((result["method"], result["warnings"][0]["code"]), ("paired", "pause"))
        self.assertLess(result["cost"], 0.75 * result["history"][0]["cost"])


class LongStudyTest(ProgramTest):
    def start(self, *arguments):
        """Starts the short study with a journal, and returns its process."""
        flags = [f"--{k}={v}" for k, v in SHORT.items()]
        process = subprocess.Popen(
            [BIN / TANDEM, "--journal=journal", "--json=long.json", *flags, *arguments],
            cwd=self.folder, stdout=subprocess.DEVNULL)
        self.addCleanup(process.wait)
        self.addCleanup(process.kill)
        return process

    def await_runs(self, count):
        journal = self.folder / "journal"
        slurm_cluster.wait_for(lambda: journal.exists() and journal.read_text().count("\n") > count,
                               f"{count} runs")

    def test_a_killed_study_resumes_with_the_same_result(self):
        unbroken = self.result(TANDEM, workers=1, **SHORT)
        for runs in (2, 7):
            process = self.start()
            self.await_runs(runs)
            process.kill()
            process.wait()
        self.assertEqual(self.result(TANDEM, journal="journal", workers=3, **SHORT), unbroken)
        self.refuses("another study", TANDEM, journal="journal", RngRun=2, **SHORT)

    def test_runs_that_take_too_long_are_ended_and_reported(self):
        done = self.launch(TANDEM, runLength=1e5, budget=1e6, timeout="500ms", plot="")
        self.assertEqual(done.returncode, 1)
        self.assertIn("time-out of 0.5 s", done.stderr)

    def test_slurm_is_missed_at_once(self):
        with mock.patch.dict(os.environ, PATH=str(self.folder)):
            self.refuses("no srun", TANDEM, "--slurm")

    def test_slurm_gives_the_local_result_although_a_node_is_lost(self):
        if not slurm_cluster.is_installed():
            self.skipTest("Slurm is not installed (apt install slurmctld slurmd slurm-client munge)")
        local = self.result(TANDEM, **SHORT)
        with slurm_cluster.Cluster(self.folder / "slurm") as cluster:
            with mock.patch.dict(os.environ, cluster.environment, clear=True):
                done = self.launch(TANDEM, "--slurm", slurmOptions="--partition=none", **SHORT)
                self.assertEqual(done.returncode, 1)
                self.assertIn("partition", done.stderr)
                process = self.start("--slurm")
            self.await_runs(3)

            def freeze_a_job():
                """Returns a node whose job cannot finish any more, if one has a job."""
                for node in slurm_cluster.NODES:
                    tasks = cluster.tasks(node)
                    if len(tasks) > 1:  # the worker and its child, so no outcome has been sent
                        for pid in tasks:
                            os.kill(pid, signal.SIGSTOP)
                        return node
                return None

            lost = slurm_cluster.wait_for(freeze_a_job, "a running job")
            cluster.kill(lost)
            self.assertEqual(process.wait(timeout=600), 0)
            self.assertRegex(cluster.command("sinfo", "-h", "-n", lost, "-o%t"), r"down|\*")
        self.assertEqual(json.loads((self.folder / "long.json").read_text()), local)
