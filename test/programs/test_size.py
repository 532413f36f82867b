"""ipa-study size on networks where a plausible answer is wrong. The script's own output judges it."""

import json
import re
import statistics
import tempfile
from pathlib import Path

from harness import ProgramTest, compile_script

BUILT = tempfile.TemporaryDirectory(prefix="ipa-test-")
SCRIPT = f"{BUILT.name}/sizing"
SOURCE = Path(__file__).with_name("ipa-sizing-script.cc")
MODULES = ("applications", "internet", "point-to-point", "traffic-control")


def setUpModule():
    compile_script(SOURCE, SCRIPT, *MODULES)


def tearDownModule():
    BUILT.cleanup()


class SizeTest(ProgramTest):
    def size(self, theirs, ours=""):
        """The first answer; self.whole has the rest."""
        self.done = self.launch("ipa-study", "size", "--plot=", "--json=result.json", *ours.split(),
                                "--", SCRIPT, *theirs.split())
        self.assertEqual(self.done.returncode, 0, self.done.stderr)
        self.whole = json.loads((self.folder / "result.json").read_text())
        return self.whole["answers"][0]

    def alone(self, flags, program=SCRIPT):
        """Each flow's bit/s, the number of transfers that ended, and their mean time."""
        rates, transfers = self.call(program, *flags.split()).splitlines()
        return ([float(rate) for rate in rates.split()], *map(float, transfers.split()))

    def test_a_smooth_curve_takes_few_runs_and_its_code_gives_the_quoted_result(self):
        answer = self.size("--scenario=single --seconds=20 --disc=Fifo --limit=100")
        self.assertRegex(self.whole["verdict"], r"^Set 0/1:limit \(node 0.* bytes, .* ms or .* bandwidth-delay")
        self.assertLessEqual(self.whole["runs"], 16)
        self.assertEqual(answer["values"], {"0/1:limit": answer["recommended"], "0/1:deviceLimit": 1})
        for line in answer["code"].splitlines():
            self.assertIn(line, self.done.stdout)
        pasted = self.folder / "pasted.cc"
        pasted.write_text(re.sub("// A test pastes.*", lambda _: answer["code"], SOURCE.read_text()))
        compile_script(pasted, self.folder / "pasted", *MODULES)
        (rate,), *_ = self.alone("--scenario=single --seconds=20 --disc=Fifo --limit=100", "./pasted")
        self.assertAlmostEqual(rate / answer["atRecommended"]["goodput"], 1, delta=0.01)
        self.assertLess(answer["atRecommended"]["delay"], answer["atCurrent"]["delay"] / 3)

    def test_no_flow_is_halved_for_the_sake_of_the_total(self):
        flags = "--scenario=far-flow --seconds=10"
        self.size(flags)
        limit = min(answer["recommended"] for answer in self.whole["answers"])
        now, then, least = (self.alone(f"{flags} --limit={k}")[0][0] for k in (60, limit, 3))
        self.assertGreater(then, now / 2)
        self.assertLess(least, now / 2)  # though the links are full there

    def test_a_note_says_why_a_smaller_value_with_all_the_goodput_is_ruled_out(self):
        done = self.launch("ipa-study", "size", "--plot=", "--runs=30", "--", "ipa-tcp-dumbbell",
                             "--flows=4", "--rate=3Mbps", "--roundTrip=40ms", "--buffer=200p", "--spread=10ms")
        self.assertRegex(" ".join(done.stdout.split()), "gets less than half .* rules it out")

    def test_acknowledgements_count(self):
        answer = self.size("--scenario=two-way --seconds=4 --limit=30", "--vary=0/1:limit")
        self.assertNotEqual(answer["outcome"], "no-effect")
        self.assertLessEqual(answer["recommended"], 30)  # the upload alone would ask for more
        self.assertGreater(answer["atRecommended"]["goodput"], 3e6)

    def test_an_incast_gets_a_value_that_does_not_hang_on_luck(self):
        flags = "--scenario=incast --ns3::TcpSocketBase::MinRto=200ms"
        answer = self.size(flags)
        self.assertEqual((answer["outcome"], answer["criterion"]), ("change", "transferTime"))
        slowest, smaller = (max(self.alone(f"{flags} --limit={limit} --stretch={stretch}")[2]
                                for stretch in (0.8, 0.9, 1, 1.1, 1.2))
                            for limit in (answer["recommended"], answer["recommended"] // 3))
        self.assertLess(slowest, 0.01)
        self.assertGreater(smaller, 0.01)  # a time-out, on some lengths of the links

    def test_an_unfinished_transfer_is_slow(self):
        flags = "--scenario=incast --seconds=0.3"  # which ends before any time-out
        self.assertLess(self.alone(flags)[1], 10)
        self.assertEqual(self.alone(f"{flags} --limit={self.size(flags)['recommended']}")[1], 10)

    def test_the_idle_time_of_a_connection_hides_nothing(self):
        answer = self.size("--scenario=chunks")
        best = self.alone("--scenario=chunks")[2]
        time = self.alone(f"--scenario=chunks --limit={answer['recommended']}")[2]
        self.assertLess(answer["recommended"], 60)
        self.assertLessEqual(0.97 * time, best)
        self.assertAlmostEqual(answer["atRecommended"]["transferTime"] / time, 1, delta=0.02)

    def test_bursts_are_not_taken_for_overload(self):
        answer = self.size("--scenario=frames --limit=5")
        self.assertEqual((answer["recommended"], answer["method"], self.whole["runs"]), (29, "replay", 2))

    def test_udp_that_reacts_is_sized_by_runs(self):
        answer = self.size("--scenario=adaptive --seconds=10")
        self.assertEqual(answer["method"], "runs")
        (rate,), *_ = self.alone(f"--scenario=adaptive --seconds=10 --limit={answer['recommended']}")
        self.assertAlmostEqual(rate / answer["atRecommended"]["goodput"], 1, delta=0.02)
        self.assertLess(answer["atRecommended"]["delay"], 1)  # no buffer that outlasts the run

    def test_a_setting_without_effect_gives_way_to_the_next(self):
        answer = self.size("--scenario=flood --seconds=2 --disc=FqCoDel --limit=100")
        self.assertEqual((answer["parameter"], answer["outcome"]), ("0/1:limit", "change"))
        self.assertLess(answer["atRecommended"]["delay"], answer["atCurrent"]["delay"] / 10)
        named = self.size("--scenario=flood --seconds=2 --disc=FqCoDel --limit=100", "--vary=0/1:Target")
        self.assertEqual((named["outcome"], named["recommended"]), ("no-effect", named["current"]))
        self.assertTrue(self.whole["verdict"].startswith("No effect"))

    def test_the_device_queue_under_an_aqm_is_never_enlarged(self):
        answer = self.size("--scenario=pair --disc=Red --limit=100")
        self.assertLessEqual(answer["values"].get("0/1:deviceLimit", 100), 100)
        self.assertLessEqual(answer["atRecommended"]["delay"], 1.1 * answer["atCurrent"]["delay"])

    def test_socket_buffers_are_named_in_place_of_an_answer(self):
        answer = self.size("--scenario=long-path --limit=100")
        self.assertEqual((answer["outcome"], answer["recommended"]), ("cannot-judge", 100))
        self.assertIn("--ns3::TcpSocket::SndBufSize=", self.whole["verdict"])

    def test_too_few_runs_leave_it_undecided(self):
        answer = self.size("--scenario=pair", "--runs=5")
        self.assertEqual((answer["outcome"], answer["recommended"]), ("undecided", 60))
        self.assertRegex(self.whole["verdict"], "Undecided.*--runs=")
        self.assertNotIn("Set", self.whole["verdict"])

    def test_goals(self):
        flags = "--scenario=single --seconds=10"
        answer = self.size(flags, "--goal=minGoodput>=1.6Mbps --goal=p99Delay<=150ms")
        self.assertEqual(answer["outcome"], "change")
        below = max(point["value"] for point in answer["curve"] if point["value"] < answer["recommended"])
        self.assertGreaterEqual(1.3 * below + 1, answer["recommended"])
        self.assertGreaterEqual(self.alone(f"{flags} --limit={answer['recommended']}")[0][0], 1.6e6)
        self.assertLess(self.alone(f"{flags} --limit={below}")[0][0], 1.6e6)
        hopeless = self.size(flags, "--goal=goodput>=3Mbps")
        self.assertEqual((hopeless["outcome"], hopeless["recommended"]), ("undecided", 60))
        self.assertIn("meets the goals", self.whole["verdict"])
        replayed = self.size("--scenario=frames --limit=5", "--goal=lossRatio@0/1<=11%")
        self.assertEqual((replayed["recommended"], replayed["method"]), (26, "replay"))  # 3 of 30

    def test_goals_are_not_met_by_leaving_things_out(self):
        flags = "--scenario=incast --seconds=0.3 --limit=400"
        answer = self.size(flags, "--goal=fct<=100ms --runs=50")
        self.assertEqual(self.alone(f"{flags} --limit={answer['recommended']}")[1], 10)
        diluted = self.size("--scenario=frames --limit=5", "--goal=lossRatio<=11%")  # on a path of two hops
        self.assertEqual(diluted["recommended"], 26)
        self.refuses("no flow is udp", "ipa-study", "size", "--goal=delay@udp<=1s", "--", SCRIPT)

    def test_a_range_that_leaves_out_the_present_value(self):
        answer = self.size("--scenario=single --limit=20", "--vary=0/1:limit=1..3")
        self.assertEqual((answer["outcome"], answer["recommended"], answer["range"]), ("keep", 20, [20, 20]))

    def test_intervals_cover_the_mean_over_seeds(self):
        flags = "--scenario=random-start --seconds=3"
        mean = statistics.fmean(self.alone(f"{flags} --RngRun={run}")[0][0] for run in range(1, 61))
        points = [self.size(flags, f"--RngRun={run} --runs=16")["atCurrent"] for run in range(1, 13)]
        covered = [abs(p["goodput"] - mean) <= p["goodputError"] for p in points if p["goodputError"]]
        self.assertGreaterEqual(len(covered), 10)
        self.assertLessEqual(covered.count(False), 2)
