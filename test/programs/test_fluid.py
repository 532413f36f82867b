"""ipa-fluid and ipa-fluid-packets, as users run them."""

from harness import ProgramTest, reference


class FluidTest(ProgramTest):
    def write(self, name, text):
        (self.folder / name).write_text(text)
        return name

    def assert_same(self, found, expected):
        for a, b in zip([found["workload"], *found["classLoss"]],
                        [expected["workload"], *expected["classLoss"]], strict=True):
            self.assertAlmostEqual(a, b, delta=1e-10 * max(1, abs(b)))

    def test_equals_the_reference(self):
        for case in reference("fluid"):
            with self.subTest(**case["flags"]):
                report = self.result("ipa-fluid", inflow=self.write("in.csv", case["inflow"]),
                                     **case["flags"])
                for found, expected in zip(report["queues"], case["queues"], strict=True):
                    self.assert_same(found, expected)
                gradients = {(g["queue"], g["parameter"]): g for g in report["gradients"]}
                for expected in case["gradients"]:
                    zero = {"workload": 0, "classLoss": [0] * len(expected["classLoss"])}
                    self.assert_same(
                        gradients.get((expected["queue"], expected["parameter"]), zero), expected)

    def test_cross_traffic_and_service_share_the_clock_of_the_inflow(self):
        flags = {"inflow": self.write("in.csv", "100,1\n104,0\n"),
                 "cross": self.write("cross.csv", "102,3,0\n"),
                 "service": self.write("service.csv", "0,1,1,1\n103,0,1,1\n"),
                 "rates": "9,9,9", "limits": "9,9,9"}
        for hops, arrivals in (1, [4, 9, 3]), (2, [4, 9, 9]):
            report = self.result("ipa-fluid", crossHops=hops, **flags)
            self.assertEqual([q["arrivals"] for q in report["queues"]], arrivals)

    def test_a_stopped_queue_with_equal_thresholds(self):
        inflow = self.write("in.csv", "0,1,3\n2,0,0\n")
        report = self.result("ipa-fluid", inflow=inflow, rates=0, thresholds="4,4")
        self.assertEqual(report["queues"][0]["classLoss"], [1, 3])
        self.assertIn("equal-thresholds", [warning["code"] for warning in report["warnings"]])

    def test_a_run_number_fixes_the_path(self):
        runs = [self.result("ipa-fluid", RngRun=run, paretoShape=1.5, crossSources=1)
                for run in (1, 1, 2)]
        self.assertEqual(runs[0], runs[1])
        self.assertNotEqual(runs[0], runs[2])

    def test_refuses_bad_input(self):
        good = self.write("good.csv", "0,1\n1,1\n")
        self.refuses("--rates", "ipa-fluid", inflow=good, rates=-1, limits=1)
        self.refuses("--limits", "ipa-fluid", inflow=good, rates="1,2", limits=1)
        self.refuses("--thresholds", "ipa-fluid", inflow=good, rates=1, thresholds="2,1")
        self.refuses("--thresholds", "ipa-fluid", inflow=good, rates=1, thresholds="1,2")
        self.refuses("bad.csv:2", "ipa-fluid", inflow=self.write("bad.csv", "1,1\n0,1\n"))
        self.refuses("later row", "ipa-fluid", inflow=self.write("short.csv", "0,1\n"))
        self.refuses("none.csv", "ipa-fluid", inflow="none.csv")
        self.refuses("--peakRate has no effect", "ipa-fluid", inflow=good, peakRate=2)
        self.refuses("--service needs a file", "ipa-fluid", service="")

    def test_packets_approach_the_fluid(self):
        coarse, fine = self.result("ipa-fluid-packets", sizes="2000,125", plot="")["distances"]
        for name in "loss", "workload":
            self.assertLess(fine[name], min(0.02, coarse[name] / 4), name)
        for name in "lossByLimit", "workloadByLimit":
            self.assertLess(fine[name], 0.1, name)
