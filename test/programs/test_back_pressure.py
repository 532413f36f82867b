"""ipa-back-pressure, as users run it."""

import math

from harness import ProgramTest, reference

PROGRAM = "ipa-back-pressure"


class BackPressureTest(ProgramTest):
    def test_equals_the_reference(self):
        for case in reference("back-pressure"):
            with self.subTest(**case["flags"]):
                result = self.result(PROGRAM, **case["flags"])
                for name, expected in case["expect"].items():
                    self.assertAlmostEqual(result[name] / expected, 1, delta=1e-11, msg=name)
                self.assertEqual(result["warnings"], [])

    def test_a_hundred_sources_have_the_tail_of_anick_mitra_and_sondhi(self):
        result = self.result(PROGRAM, sources=100, serviceRate=90.5, peakRate=1, pausedRate=1,
                             offToOn=0.4, high=5, low=2, levels=7)
        self.assertAlmostEqual(result["contentDistribution"][0]["above"] / 3.39958446632297e-78, 1,
                               delta=1e-11)

    def test_a_streaming_burst_takes_an_exponential_time_to_send(self):
        result = self.result(PROGRAM, burstTimes="0.5,3")
        for sent, left in zip(result["transmissionDistribution"], result["sojournDistribution"]):
            self.assertAlmostEqual(sent["above"], math.exp(-sent["transmission"]), places=12)
            self.assertGreater(left["above"], sent["above"])

    def test_plots_the_experiments_by_default(self):
        self.result(PROGRAM)
        for name in "I-meanDelay", "II-signalRate", "III-meanSojournTime", "IV-throughput", \
                "streaming-trade-off", "elastic-objective", "birth-death-trade-off":
            self.assertTrue((self.folder / f"{PROGRAM}-{name}.plt").exists(), name)

    def test_no_neighbour_beats_the_designed_thresholds(self):
        def objective(high, low):
            result = self.result(PROGRAM, high=high, low=low)
            return result["throughput"] - 0.3 * result["meanDelay"] + 0.01 / result["signalRate"]

        design = self.result(PROGRAM, weights="1,0.3,0.01", maxHigh=100, plot="")
        high, low, best = design["bestHigh"], design["bestLow"], design["bestObjective"]
        self.assertAlmostEqual(objective(high, low), best, delta=1e-12)
        for up, down in (0.1, 0), (-0.1, 0), (0, 0.1), (0, -0.1):
            self.assertLess(objective(high + up, low + down), best)

    def test_the_disc_and_the_sources_agree_with_the_calculator(self):
        # Bursts are short against the thresholds, so that few packets make a precise estimate.
        result = self.result(PROGRAM, "--simulate", "--elastic", sources=2, peakRate=20,
                             pausedRate=2, onToOff=10, offToOn=20, high=10, low=2,
                             precision=0.0075)
        self.assertEqual(result["warnings"], [])
        for row in result["simulation"]:
            self.assertLess(abs(row["relativeDifference"]), 0.02, row)

    def test_a_short_or_coarse_simulation_says_so(self):
        result = self.result(PROGRAM, "--simulate", packetSize=2, maxPackets=64000, precision=0,
                             experiments=0)
        self.assertEqual([w["code"] for w in result["warnings"]], ["short-run", "coarse-packets"])

    def test_refuses_bad_input(self):
        self.refuses("unstable", PROGRAM, pausedRate=21)
        self.refuses("--low (30) must not be above --high (25)", PROGRAM, low=30)
        self.refuses("infinitely often", PROGRAM, low=25, pausedRate=0)
        self.refuses("--offToOn", PROGRAM, offToOn=-1)
        self.refuses("--sources", PROGRAM, sources=100000)
        self.refuses("--burstTimes", PROGRAM, burstTimes=1, sources=2)
        self.refuses("--delays", PROGRAM, delays=1e70)
        self.refuses("--precision needs --simulate", PROGRAM, precision=0.1)
        self.refuses("--weights", PROGRAM, weights="1,-1,0")
        self.refuses("--high", PROGRAM, birthDeath="7,5,4,5", high=25.5)
        self.refuses("--packetSize", PROGRAM, "--simulate", packetSize=100)
