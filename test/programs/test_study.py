"""ipa-study on programs that know nothing of the module."""

import csv
import json
import os
import re
import signal
import subprocess
import tempfile
import time
from pathlib import Path
from unittest import mock

from harness import BIN, ProgramTest, compile_script

BUILT = tempfile.TemporaryDirectory(prefix="ipa-test-")
SCRIPT = f"{BUILT.name}/untidy"
COMPILER = os.environ.get("CXX", "c++")


def setUpModule():
    compile_script("ipa-untidy-script.cc", SCRIPT, "applications", "internet", "point-to-point")


def tearDownModule():
    BUILT.cleanup()


def codes(result):
    return [warning["code"] for warning in result["warnings"]]


def point(answer, value):
    return next(p for p in answer["curve"] if p["value"] == value)


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", pid], capture_output=True, text=True,
                           check=False).stdout.strip()
    return state != "" and not state.startswith("Z")


class StudyTest(ProgramTest):
    """A command is a string with " -- " before the flags of the untidy script."""

    @staticmethod
    def words(command, program):
        ours, _, theirs = command.partition(" -- ")
        name, *flags = ours.split()
        return [name, *(["--plot="] if name != "measure" else []), *flags, "--", program,
                *theirs.split()]

    def study(self, command, program=SCRIPT):
        name, *rest = self.words(command, program)
        self.done = self.launch("ipa-study", name, "--json=result.json", *rest)
        self.assertEqual(self.done.returncode, 0, self.done.stderr)
        return self.saved()

    def saved(self):
        return json.loads((self.folder / "result.json").read_text())

    def refused(self, words, command, program=SCRIPT):
        self.refuses(words, "ipa-study", *self.words(command, program))

    def received(self, flags):
        """The bytes that the script receives without ipa-study."""
        done = self.launch(SCRIPT, *flags.split())
        return int(re.findall(r"Received: (\d+) bytes", done.stdout)[-1])

    def interrupt(self, command, is_ready):
        """Starts a study, sends it alone Ctrl-C's signal once it is ready, and returns its JSON."""
        name, *rest = self.words(command, SCRIPT)
        (self.folder / "tmp").mkdir()
        environment = dict(os.environ, TMPDIR=str(self.folder / "tmp"))
        with subprocess.Popen([BIN / "ipa-study", name, "--json=result.json", *rest],
                              cwd=self.folder, env=environment, stdout=subprocess.DEVNULL) as study:
            while not is_ready() and study.poll() is None:
                time.sleep(0.05)
            study.send_signal(signal.SIGINT)
            self.assertEqual(study.wait(60), 130)
        self.assertEqual(list((self.folder / "tmp").iterdir()), [])
        return self.saved()


class Measure(StudyTest):
    def test_the_program_runs_as_it_does_alone(self):
        for flags in ("--habit=none", "--habit=seed --traffic=bursts", "--habit=steps",
                      "--bytes=100000 --seconds=0"):
            with self.subTest(flags):
                report = self.study(f"measure -- {flags}")
                received = self.received(flags)
                self.assertIn(f"Received: {received} bytes", self.done.stdout)
                # At the end of these runs no segment waits at the receiver for an earlier one.
                self.assertEqual(report["flows"][0]["receivedBytes"], received)

    def test_a_setting_acts_as_the_programs_own_would(self):
        for setting in ("0/1:limit=5p", "0/1:limit=5", "--queueSize=5"):
            self.study(f"measure --set={setting}")
            self.assertIn(f"Received: {self.received('--queueSize=5')} bytes", self.done.stdout)

    def test_arguments_pass_through_no_shell(self):
        argument = "--echo=a b;$(touch hit) 'c' *"
        done = self.launch("ipa-study", "measure", "--stop=1s", "--", SCRIPT, argument)
        self.assertIn(f"Last argument: {argument}\n", done.stdout)
        self.assertEqual(list(self.folder.iterdir()), [])

    def test_stop_shortens_a_run_and_never_lengthens_it(self):
        for habit in ("none", "steps"):
            self.assertEqual(self.study(f"measure --stop=2s --warmUp=0.5s -- --habit={habit}")
                             ["duration"], 1.5)
        ending = "-- --bytes=10000 --seconds=0"
        self.assertEqual(self.study(f"measure --stop=9999s {ending}")["duration"],
                         self.study(f"measure {ending}")["duration"])

    def test_the_next_command_keeps_the_window(self):
        self.study("measure --stop=2s --warmUp=500ms")
        self.assertIn(f"ipa-study size --warmUp=0.5s --stop=2s -- {SCRIPT}\n", self.done.stdout)

    def test_all_calls_of_run_count_as_does_an_exit_within_one(self):
        self.assertEqual(self.study("measure -- --habit=steps")["duration"], 6)
        self.assertEqual(self.study("measure -- --habit=exit")["duration"], 0.01)

    def test_one_of_several_simulations_is_chosen(self):
        first = self.study("measure -- --habit=twice --seconds=1")
        self.assertEqual(first["duration"], 1)
        self.assertIn("more-simulations", codes(first))
        self.assertEqual(self.study("measure --simulation=2 -- --habit=twice --seconds=1")
                         ["duration"], 2)
        self.refused("runs only 2", "measure --simulation=3 -- --habit=twice --seconds=1")

    def test_the_exit_status_is_the_programs(self):
        done = self.launch("ipa-study", "measure", "--json=result.json", "--", SCRIPT, "--habit=fail")
        self.assertEqual(done.returncode, 3)
        self.assertIn("program-failed", codes(self.saved()))

    def test_our_run_number_overrules_the_programs(self):
        flags = "-- --habit=seed --traffic=bursts"
        arrivals = [self.study(f"measure --RngRun={run} {flags}")["flows"][0]["receivedBytes"]
                    for run in (7, 8)]
        self.assertEqual(arrivals[0], self.received(flags[3:]))
        self.assertNotEqual(arrivals[0], arrivals[1])

    def test_exact_gradients_are_the_differences_between_runs(self):
        flags = "-- --traffic=bursts --queueSize=5"
        gradient = next(g for g in self.study(f"measure --exact {flags}")["gradients"]
                        if (g["queue"], g["parameter"]) == ("0/1", "0/1:limit"))
        less, more = (next(q["loss"] for q in self.study(f"measure --set=0/1:limit={k} {flags}")
                           ["queues"] if q["name"] == "0/1") for k in (4, 6))
        self.assertEqual((gradient["method"], gradient["loss"]), ("replay", (more - less) / 2))
        self.refused("TCP", "measure --exact")

    def test_dither_withholds_gradients_if_tcps_sawtooth_outlasts_its_spells(self):
        report = self.study("measure --dither -- --queueSize=50 --seconds=150")
        self.assertIn("TCP fills a buffer", report["warnings"][codes(report).index("dither-carry-over")]["message"])
        self.assertTrue(report["gradients"] and all(g["biased"] for g in report["gradients"]))

    def test_dither_finds_the_backlog_of_a_full_buffer(self):
        report = self.study("measure --dither -- --traffic=flood --seconds=100")
        gradient = next(g for g in report["gradients"] if g["queue"] == "0/1")
        self.assertEqual((gradient["method"], gradient["parameter"]), ("dither", "0/1:limit"))
        self.assertAlmostEqual(gradient["workload"] / report["duration"], 1, delta=0.1)

    def test_ctrl_c_gives_the_report_so_far(self):
        start = time.monotonic()
        report = self.interrupt("measure -- --seconds=1e6", lambda: time.monotonic() > start + 3)
        self.assertIn("interrupted", codes(report))
        self.assertTrue(0 < report["duration"] < 1e6)


class Size(StudyTest):
    def test_one_reno_flow_follows_the_closed_form(self):
        # The bandwidth-delay product is 4 Mb/s x 75 ms, or 25 packets.
        result = self.study("size --warmUp=4s --runs=16 --csv=curve.csv --plot=figure -- --flows=1 "
                            "--roundTrip=72ms --duration=20s --buffer=40p", "ipa-tcp-dumbbell")
        (answer,) = result["answers"]
        self.assertLessEqual(result["runs"], 16)
        self.assertEqual(answer["outcome"], "change")
        best = max(p["goodput"] for p in answer["curve"])
        for p in answer["curve"]:
            b = min(1, p["value"] / 25)
            if p["value"] >= 4:
                self.assertAlmostEqual(p["goodput"] / best, 3 * (1 + b) ** 2 / (4 * (1 + b + b * b)),
                                       delta=0.03)
        self.assertTrue(12 <= answer["recommended"] <= 19)  # the closed form gives 16
        with open(self.folder / "curve.csv", newline="", encoding="utf-8") as rows:
            self.assertEqual([float(row["goodput"]) for row in csv.DictReader(rows)],
                             [p["goodput"] for p in answer["curve"]])
        self.assertRegex((self.folder / "figure-0-1-limit.plt").read_text(), "(?s)recommended.*now")

    def test_open_loop_traffic_takes_two_runs_and_agrees_with_others(self):
        flags = "-- --traffic=bursts --habit=seed --queueSize=5 --seconds=60"
        result = self.study(f"size {flags}")
        (answer,) = result["answers"]
        self.assertEqual((result["runs"], answer["method"], answer["outcome"]), (2, "replay", "change"))
        self.assertLessEqual(len(answer["curve"]), 24)
        for value in (1, answer["range"][0], answer["recommended"]):
            report = self.study(f"measure --set=0/1:limit={value} {flags}")
            ours, (flow,) = point(answer, value), report["flows"]
            self.assertEqual(ours["loss"], sum(q["loss"] for q in report["queues"]))
            for measure in ("goodput", "delay", "p99Delay"):
                self.assertAlmostEqual(ours[measure] / flow[measure], 1, delta=0.02)
        self.assertEqual(answer["atRecommended"]["goodput"], flow["goodput"])

    def test_nothing_changes_from_the_size_that_is_named(self):
        flags = "-- --traffic=bursts --queueSize=1000"
        result = self.study(f"size {flags}")
        self.assertIn("never fills", result["verdict"])
        size = result["answers"][0]["unchangedFrom"]
        losses = [sum(q["loss"] for q in self.study(f"measure --set=0/1:limit={k} {flags}")["queues"])
                  for k in (size - 1, size)]
        self.assertTrue(losses[0] > 0 == losses[1], losses)

    def test_nothing_waits(self):
        result = self.study("size -- --traffic=trickle")
        self.assertEqual((result["answers"], result["runs"]), ([], 1))
        self.assertIn("Nothing waits", result["verdict"])
        for bound, words in (("10s", "meets the goals"), ("1us", "misses a goal")):
            self.assertIn(words, self.study(f"size --goal=delay<={bound} -- --traffic=trickle")["verdict"])

    def test_bottlenecks_share_their_runs_and_are_checked_together(self):
        result = self.study("size -- --links=4 --seconds=4")
        self.assertEqual(len(result["answers"]), 4)
        self.assertLessEqual(result["runs"], 60)
        alone = self.study("size -- --seconds=4")["answers"][0]["recommended"]
        for answer in result["answers"]:
            self.assertGreaterEqual(answer["keptTogether"], 0.98)
            self.assertAlmostEqual(answer["recommended"] / alone, 1, delta=0.3)

    def test_a_flag_gives_the_curve_of_the_limit_that_it_sets(self):
        curves = [self.study(f"size --runs=3 --vary={name}=2..50")["answers"][0]
                  for name in ("--queueSize", "0/1:limit")]
        self.assertEqual(curves[0]["outcome"], curves[1]["outcome"])
        own, ports = ({p["value"]: (p["runs"], p["goodput"]) for p in answer["curve"]} for answer in curves)
        self.assertEqual(own[50], ports[50])
        self.assertNotEqual(own[50], own[40])
        self.assertEqual(curves[0]["current"], 40)

    def test_a_fixed_transfer_is_judged_by_its_time(self):
        endless = self.study("size --runs=8 --vary=0/1:limit=15..30 -- --seconds=4")
        self.assertEqual(endless["answers"][0]["criterion"], "goodput")  # though it is the same throughout
        (answer,) = self.study("size -- --bytes=300000 --seconds=0")["answers"]
        fastest = min(p["transferTime"] for p in answer["curve"])
        self.assertGreater(0.98 * point(answer, answer["range"][0])["transferTime"], fastest)
        self.assertLessEqual(0.98 * point(answer, answer["recommended"])["transferTime"], fastest)

    def test_a_warm_up_does_not_reward_a_slow_transfer(self):
        whole, late = (self.study(f"size --runs=8 --warmUp={time} -- --bytes=300000")
                       for time in ("0s", "1s"))
        for key in ("criterion", "recommended"):
            self.assertEqual(late["answers"][0][key], whole["answers"][0][key])

    def test_a_transfer_beside_other_traffic_is_judged_by_its_time(self):
        flags = "-- --bytes=300000 --habit=probe"
        (answer,) = self.study(f"size {flags}")["answers"]
        times = [flow["fct"] for limit in (answer["recommended"], 1000)
                 for flow in self.study(f"measure --set=0/1:limit={limit} {flags}")["flows"]
                 if flow["protocol"] == "tcp"]
        self.assertGreater(answer["atCurrent"]["transferTime"], 1.1 * times[1])
        self.assertLessEqual(0.97 * times[0], times[1])

    def test_a_buffer_that_fills_in_the_warm_up_is_not_called_idle(self):
        result = self.study("size --runs=12 --warmUp=5s -- --seconds=7")
        self.assertEqual(point(result["answers"][0], 40)["loss"], 0)
        self.assertNotIn("unchangedFrom", result["answers"][0])
        self.assertNotIn("never fills", result["verdict"])

    def test_a_receiver_of_the_scripts_own_class_starts_before_its_sender(self):
        result = self.study("size --runs=16 --jitter=2s --warmUp=3s -- --habit=peer --links=4")
        self.assertEqual(len(result["answers"]), 4)
        for answer in result["answers"]:  # a refused connection in one of two runs would halve it
            self.assertGreater(point(answer, 40)["goodput"], 0.5e6)

    def test_intervals_come_only_from_runs_that_differ(self):
        def error(command):
            (answer,) = self.study(command)["answers"]
            self.assertGreater(answer["atCurrent"]["runs"], 1)
            return answer["atCurrent"]["delayError"]

        self.assertGreater(error("size -- --seconds=3"), 0)
        self.assertGreater(error("size --replay=false -- --habit=sockets"), 0)
        self.assertGreater(error("size --runs=20 --jitter=0 --replay=false -- --habit=seed --traffic=bursts"), 0)
        self.assertIsNone(error("size --jitter=0 -- --seconds=3"))
        self.assertIn("identical-runs", codes(self.saved()))

    def test_a_shifted_start_stays_before_the_event_that_traces_its_socket(self):
        result = self.study("size --jitter=100ms -- --habit=trace --seconds=3")
        self.assertNotIn("failed-runs", codes(result))
        self.assertTrue(any(p["delayError"] for p in result["answers"][0]["curve"]))

    def test_runs_read_the_users_files_and_change_none(self):
        files = {"work/inputs/seconds.txt": "2", "beside/number.txt": "1", "work/log.txt": "old",
                 "work/results/old.txt": "old", "work/results/other.txt": "old"}
        for name, text in files.items():
            (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            (self.folder / name).write_text(text)
        top, self.folder = self.folder, self.folder / "work"
        result = self.study("size --runs=8 --workers=4 -- --habit=files")
        self.assertEqual((result["simulatedSeconds"], "failed-runs" in codes(result)), (2 * result["runs"], False))
        (self.folder / "result.json").unlink()
        self.assertEqual({str(p.relative_to(top)): p.read_text() for p in top.rglob("*.*")}, files)

    def test_runs_that_crash_or_hang_are_left_out(self):
        for habit, words in (("crash", "too small for me"), ("hang", "time-out")):
            result = self.study(f"size --runs=8 --keep=0.3 --timeout=3s -- --habit={habit} --seconds=2")
            self.assertGreaterEqual(result["answers"][0]["curve"][0]["value"], 3)
            self.assertIn(words, result["warnings"][codes(result).index("failed-runs")]["message"])

    def test_ctrl_c_leaves_nothing_running_and_gives_what_is_known(self):
        pids = self.folder / "pids"
        result = self.interrupt(f"size --keep=0.3 --workers=1 --writable={pids} -- --habit=hang --seconds=2 --pids={pids}",
                                lambda: pids.exists() and len(pids.read_text().split()) == 2)
        self.assertFalse(result["complete"])
        self.assertGreater(len(result["answers"][0]["curve"]), 2)
        self.assertFalse(is_running(max(pids.read_text().split(), key=int)))

    def test_workers_and_a_journal_do_not_change_the_result(self):
        first = self.study("size --runs=12 --workers=1 --journal=runs -- --seconds=3")
        lines = (self.folder / "runs").read_text().splitlines(keepends=True)
        (self.folder / "runs").write_text("".join(lines[:5]))
        self.assertEqual(self.study("size --runs=12 --workers=3 --journal=runs -- --seconds=3"), first)
        self.refused("another study", "size --runs=12 --journal=runs -- --seconds=4")

    def test_slurm_gives_the_same_result(self):
        srun = self.folder / "bin" / "srun"  # stands in for the cluster, and counts the jobs
        srun.parent.mkdir()
        srun.write_text(f'#!/bin/sh\nwhile [ "${{1#--}}" != "$1" ]; do shift; done\n'
                        f'[ $# = 0 ] || echo job >>{self.folder}/jobs\nexec "$@"\n')
        srun.chmod(0o755)
        local = self.study("size --runs=8 -- --seconds=2")
        with mock.patch.dict(os.environ, PATH=f"{srun.parent}:{os.environ['PATH']}"):
            self.assertEqual(self.study("size --runs=8 --slurm -- --seconds=2"), local)
        self.assertEqual(len((self.folder / "jobs").read_text().split()), local["runs"] - 1)


class Tune(StudyTest):
    def test_it_finds_the_largest_buffer_that_meets_a_goal(self):
        flags = "-- --traffic=flood --seconds=3"
        # Under a flood the buffer is full, and each packet in it adds 8.24 ms to the link's 48 ms.
        result = self.study(f"tune --vary=0/1:limit=2p..60p --maximize=backlog --csv=steps.csv "
                            f"--goal=delay<=200ms --warmUp=1s --runs=40 {flags}")
        self.assertEqual(result["format"], "ipa-study/1")
        self.assertAlmostEqual(result["best"][0], 18, delta=2)
        self.assertLessEqual(result["runs"], 40)

    def test_a_flag_is_tuned_by_what_the_program_prints(self):
        flags = "--traffic=bursts --habit=chatter --queueSize=2 --seconds=4"
        result = self.study("tune --vary=--queueSize=1..30 --maximize=output:Received --runs=24 "
                            f"-- {flags}")
        self.assertGreater(result["best"][0], 8)
        self.assertLess(len(self.done.stdout), 5000)

    def test_flags_bring_no_talk_of_gradients_and_equal_costs_no_interval(self):
        for term in ("output:Received", "goodput"):
            self.study(f"tune --vary=--queueSize=1..30 --maximize={term} --runs=12 --jitter=0 -- --seconds=2")
            self.assertNotIn("gradient", self.done.stdout)
            self.assertNotIn("+/- 0", self.done.stdout)
            self.assertIn("in every run", self.done.stdout)

    def test_the_search_starts_from_the_scripts_own_default(self):
        result = self.study("tune --vary=--ns3::TcpSocket::SegmentSize=500..1460 --maximize=goodput "
                            "--runs=8 --stop=1s")
        self.assertEqual(result["tunables"][0]["start"], 1448)

    def test_a_flag_that_holds_a_fraction_gets_fractions(self):
        result = self.study("tune --vary=--share=0..1 --maximize=output:Share --runs=20 --stop=1s "
                            "--goal=output:Share<=0.7 -- --traffic=trickle")
        self.assertTrue(0 < result["best"][0] <= 0.7, result["best"])  # no whole number is
        self.assertIn("cut-output", codes(result))


class Refusals(StudyTest):
    def test_a_wrong_name_lists_the_right_ones(self):
        self.refused("0/1", "size --vary=7/7:limit")
        self.refused("limit", "measure --set=0/1:limt=5p")
        self.refused("--queueSize", "size --vary=--queue=1..9")
        self.refused("p99Delay", "tune --vary=0/1:limit=1..9 --minimize=latency")
        self.refused("0/1", "tune --vary=0/1:limit=1..9 --minimize=loss@7/7")

    def test_bad_flags(self):
        for words, command in (("--keep", "size --keep=98"), ("no command", "sise"),
                               ("LOW..HIGH", "size --vary=0/1:limit=5"),
                               ("below HIGH", "size --vary=0/1:limit=9..5"),
                               ("no value in bit/s", "measure --set=0/1:limit=5Mbps"),
                               ("in the same way", "size --vary=--queueSize=1ms..5ms"),
                               ("--warmUp", "measure --warmUp=7s"),
                               ("not measured in", "tune --vary=0/1:limit=1..9 --minimize=loss "
                                                   "--goal=delay<=5Mbps"),
                               ("no number after", "tune --vary=0/1:limit=1..9 --minimize=output:X"),
                               ("no number after", "tune --vary=0/1:limit=1..9 "
                                                   "--minimize=output:Ratio"),  # the last is nan
                               ("no two values", "size --vary=0/1:limit=2.2..2.8"),
                               ("for the program", "size --ns3::TcpSocket::SegmentSize=500")):
            with self.subTest(command):
                self.refused(words, command)

    def test_a_setting_without_effect(self):
        self.refused("would ignore", "measure --set=--queueSize=5", "true")
        self.refused("changes it", "size --runs=8 -- --habit=resize --queueSize=10 --seconds=2")
        unread = self.study("size --vary=--echo=1..9 -- --seconds=2 --queueSize=5")
        self.assertEqual(unread["answers"][0]["outcome"], "no-effect")

    def test_a_default_that_the_program_overrules(self):
        for words, setting in (("sets that default to 2", "TcpSocket::InitialCwnd=10"),
                               ("gives each", "PointToPointNetDevice::DataRate=5Mbps"),
                               ("network has no", "CoDelQueueDisc::Target=1ms")):
            self.refused(words, f"measure --set=--ns3::{setting}")
        self.refused("sets that default", "size --vary=--ns3::TcpSocket::InitialCwnd=3..9")
        for setting in ("DropTailQueue<Packet>::MaxSize=5p", "TcpCubic::Beta=0.3",
                        "OnOffApplication::PacketSize=99"):
            self.assertIn("partial-default", codes(self.study(f"measure --set=--ns3::{setting}")))
        self.refused("network has no", "measure --set=--ns3::CoDelQueueDisc::Target=1ms -- "
                     "--disc=FqCoDelQueueDisc", "ipa-tcp-dumbbell")
        self.study("measure --stop=1s --set=--ns3::CoDelQueueDisc::MinBytes=9000 -- "
                   "--disc=FqCoDelQueueDisc", "ipa-tcp-dumbbell")  # it makes one for each flow
        for setting in ("TcpSocket::SegmentSize=500", "PointToPointNetDevice::InterframeGap=1ms"):
            self.study(f"measure --set=--ns3::{setting}")
            self.assertIn(f"Received: {self.received(f'--ns3::{setting}')} bytes", self.done.stdout)

    def test_programs_that_give_no_simulation(self):
        self.refused("without calling Simulator::Run", "size -- --habit=never")
        self.refused("RealtimeSimulatorImpl", "size -- --habit=realtime --seconds=0.05")
        self.refused("too small for me", "size -- --habit=crash --queueSize=1")
        self.refused("no program", "size", "no-such-program")

    def test_another_ns3(self):
        (self.folder / "core.cc").write_text('const char* Name() { return "ns3::DefaultSimulatorImpl"; }')
        (self.folder / "main.cc").write_text("const char* Name(); int main() { return !*Name(); }")
        for arguments in ("-shared -fPIC core.cc -o libns3.99-core-debug.so", "main.cc core.cc -o whole",
                          "main.cc -L. -lns3.99-core-debug -Wl,-rpath,$ORIGIN -o other"):
            subprocess.run([COMPILER, *arguments.split()], cwd=self.folder, check=True)
        self.refused("linked statically", "size", "./whole")
        self.refused("another build of ns-3", "size", "./other")
