"""Studies that are killed and resumed, that time out, or that run through Slurm."""

import json
import os
import subprocess
import sys
from unittest import mock

import slurm_cluster
from harness import BIN, ProgramTest

TANDEM = "ipa-tandem-optimize"
SHORT = {"budget": 1.2, "runLength": 0.1, "plot": ""}
FLAGS = [f"--{k}={v}" for k, v in SHORT.items()]

# Stands in for srun. It has two slots, and none at all for its first calls, as if the user's
# other jobs held them.
LIMITED_SRUN = """#!{python} -S
import fcntl, os, sys
if sys.argv[1] == "--version":
    sys.exit(0)
with open("calls", "a") as calls:
    calls.write(".")
for slot in ("slot1", "slot2") if os.path.getsize("calls") > {busy_calls} else ():
    held = os.open(slot, os.O_CREAT | os.O_RDONLY)
    try:
        fcntl.flock(held, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        continue
    os.set_inheritable(held, True)
    command = sys.argv[[word[0] == "-" for word in sys.argv].index(False, 1):]
    os.execv(command[0], command)
sys.exit("srun: error: {limit}\\nsrun: error: Unable to allocate resources: Job violates "
         "accounting/QOS policy (job submit limit, user's size and/or time limits)")
"""


class LongStudyTest(ProgramTest):
    def start(self, *arguments):
        """Starts the short study with a journal, and returns its process."""
        process = subprocess.Popen(
            [BIN / TANDEM, "--journal=journal", "--json=long.json", *FLAGS, *arguments],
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
        # The fourth job names its node, and never ends.
        prolog = self.write_program("prolog", "#!/bin/sh\necho >>started\n"
                                              "[ $(wc -l <started) -ge 4 ] && mkdir held 2>/dev/null || exit 0\n"
                                              "echo $SLURMD_NODENAME >name; mv name held; exec sleep 600\n")
        with slurm_cluster.Cluster(self.folder / "slurm") as cluster:
            with mock.patch.dict(os.environ, cluster.environment, clear=True):
                done = self.launch(TANDEM, "--slurm", slurmOptions="--partition=none", **SHORT)
                self.assertEqual(done.returncode, 1)
                self.assertIn("partition", done.stderr)
                process = self.start("--slurm", f"--slurmOptions=--task-prolog={prolog}")
            slurm_cluster.wait_for((self.folder / "held/name").exists, "the fourth job")
            lost = (self.folder / "held/name").read_text().strip()
            cluster.kill(lost)
            self.assertEqual(process.wait(timeout=600), 0)
            self.assertRegex(cluster.command("sinfo", "-h", "-n", lost, "-o%t"), r"down|\*")
        self.assertEqual(json.loads((self.folder / "long.json").read_text()), local)

    def test_steps_of_an_allocation_share_its_node(self):
        if not slurm_cluster.is_installed():
            self.skipTest("Slurm is not installed (apt install slurmctld slurmd slurm-client munge)")
        local = self.result(TANDEM, **SHORT)
        # Each task stays a second longer, and notes how many are there with it.
        (self.folder / "tasks").mkdir()
        prolog = self.write_program("prolog", '#!/bin/sh\ntouch tasks/$$; sleep 1\n'
                                              'ls tasks | wc -l >> counts; rm tasks/$$\n')
        with slurm_cluster.Cluster(self.folder / "slurm", cpus=3) as cluster:
            subprocess.run(
                ["salloc", "--nodes=1", "--ntasks=3", "--mem=600", BIN / TANDEM, "--slurm",
                 "--workers=3", f"--slurmOptions=--task-prolog={prolog}", "--json=long.json", *FLAGS],
                cwd=self.folder, env=cluster.environment, capture_output=True, check=True, timeout=600)
        self.assertEqual(max(map(int, (self.folder / "counts").read_text().split())), 3)
        self.assertEqual(json.loads((self.folder / "long.json").read_text()), local)

    def test_a_submit_limit_is_waited_out_and_no_other(self):
        flags = {**SHORT, "budget": 3}
        local = self.result(TANDEM, **flags)
        with mock.patch.dict(os.environ, PATH=str(self.folder)):
            self.write_program("srun", LIMITED_SRUN.format(
                python=sys.executable, busy_calls=2, limit="QOSMaxSubmitJobPerUserLimit"))
            self.assertEqual(self.result(TANDEM, "--slurm", **flags), local)
            self.assertGreater((self.folder / "calls").stat().st_size, local["runs"] + 2)

            self.write_program("srun", LIMITED_SRUN.format(
                python=sys.executable, busy_calls=10**6, limit="QOSMaxWallDurationPerJobLimit"))
            done = self.launch(TANDEM, "--slurm", **flags)
            self.assertEqual(done.returncode, 1)
            self.assertIn("QOSMaxWallDurationPerJobLimit", done.stderr)

    def write_program(self, name, text):
        path = self.folder / name
        path.write_text(text)
        path.chmod(0o755)
        return path
