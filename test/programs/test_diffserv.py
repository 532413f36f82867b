"""The command line of ipa-diffserv."""

from harness import ProgramTest

PROGRAM = "ipa-diffserv"


def in_packets(thresholds):
    return ",".join(f"{threshold}p" for threshold in thresholds)


class DiffServ(ProgramTest):
    def test_reports_the_bottleneck_first(self):
        report = self.result(PROGRAM, thresholds="10p,20p,30p", duration=50)
        self.assertEqual(report["format"], "ipa-report/1")
        self.assertEqual(report["duration"], 50)
        bottleneck, downstream = report["queues"]
        low, middle, high = bottleneck["classLoss"]
        self.assertEqual(low + middle + high, bottleneck["loss"])
        self.assertTrue(low > middle >= high)
        values = {parameter["name"]: parameter["value"] for parameter in report["parameters"]}
        self.assertEqual([values[f"0/1:threshold{m}"] for m in range(3)], [10, 20, 30])
        self.assertIn((downstream["name"], "0/1:threshold0"),
                      [(entry["queue"], entry["parameter"]) for entry in report["gradients"]])

    def test_gradients_predict_runs_at_other_thresholds(self):
        thresholds = [6, 9, 12]
        report = self.result(PROGRAM, thresholds=in_packets(thresholds), duration=300)
        gradients = {g["parameter"]: g for g in report["gradients"] if g["queue"] == "0/1"}
        for m in range(3):
            low, high = (
                self.result(PROGRAM, duration=300, thresholds=in_packets(
                    [threshold + step * (i == m) for i, threshold in enumerate(thresholds)]
                ))["queues"][0] for step in (-1, 1))
            gradient = gradients[f"0/1:threshold{m}"]
            predicted = [gradient["workload"], *gradient["classLoss"]]
            changes = [high["workload"] - low["workload"],
                       *(a - b for a, b in zip(high["classLoss"], low["classLoss"]))]
            for prediction, change in zip(predicted, changes, strict=True):
                with self.subTest(threshold=m):
                    self.assertAlmostEqual(prediction, change / 2, delta=1e-6)

    def test_bytes_and_packets_agree_for_equal_sizes(self):
        queues = [self.result(PROGRAM, thresholds=thresholds, duration=10)["queues"][0]
                  for thresholds in ("3p,5p", "3000B,5000B")]
        self.assertGreater(queues[0]["loss"], 0)
        self.assertEqual(queues[0]["classLoss"], queues[1]["classLoss"])

    def test_tuning_lowers_the_cost(self):
        weights = [1, 4, 16]

        def cost(report):
            queue = report["queues"][0]
            return queue["workload"] + sum(w * n for w, n in zip(weights, queue["classLoss"]))

        tuned = self.result(PROGRAM, "--optimize", thresholds="2p,3p,4p", weights="1,4,16",
                            budget=100, duration=30)
        self.assertTrue(tuned["best"][0] < tuned["best"][1] <= tuned["best"][2])
        untuned = self.result(PROGRAM, thresholds="2p,3p,4p", duration=30)
        self.assertLess(cost(tuned), 0.8 * cost(untuned))

    def test_tuning_keeps_the_order_against_the_weights(self):
        best = self.result(PROGRAM, "--optimize", weights="16,4,1", budget=100, duration=1)["best"]
        self.assertEqual(best, sorted(best))

    def test_names_the_flag_and_the_cause(self):
        self.refuses("--thresholds: the thresholds must be in ascending order", PROGRAM,
                     thresholds="20p,10p")
        self.refuses("--thresholds: mixed units", PROGRAM, thresholds="10p,20000B")
        self.refuses("--thresholds: the top threshold", PROGRAM, thresholds="0p")
        self.refuses("--duration: ", PROGRAM, duration=0)
        self.refuses("--load: ", PROGRAM, load=0)
        self.refuses("need --optimize", PROGRAM, weights="1,2,3")
        self.refuses("--weights: give one for each", PROGRAM, "--optimize", weights="1,2")
        self.refuses("--weights: a weight cannot", PROGRAM, "--optimize", weights="1,-2,3")
