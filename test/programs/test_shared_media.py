"""The monitor's totals for CSMA and Wi-Fi, against FlowMonitor and the conservation of packets."""

import json
import tempfile
import unittest
from pathlib import Path

from harness import ProgramTest, compile_script

MODULES = ("ipa", "applications", "core", "csma", "flow-monitor", "internet", "mobility", "network",
           "traffic-control", "wifi")


@unittest.skipUnless(Path("/usr/include/ns3/yans-wifi-helper.h").exists(), "no installed Wi-Fi")
class SharedMediaTest(ProgramTest):
    @classmethod
    def setUpClass(cls):
        folder = tempfile.TemporaryDirectory(prefix="ipa-test-")
        cls.addClassCleanup(folder.cleanup)
        cls.program = Path(folder.name) / "ipa-shared-media"
        compile_script("ipa-shared-media.cc", cls.program, *MODULES)

    def check(self, *options):
        """Runs the script, checks what holds for every device, and returns the sender's port."""
        sent, received, delays, payload = map(float, self.call(self.program, *options).split())
        report = json.loads((self.folder / "report.json").read_text())
        port, (flow,) = report["queues"][0], report["flows"]
        self.assertEqual((flow["sentPackets"], flow["receivedPackets"], flow["receivedBytes"]),
                         (sent, received, payload))
        self.assertAlmostEqual(flow["delay"], delays / received)
        self.assertEqual(flow["queues"], ["0/0"])
        self.assertGreater(port["loss"], 0)
        # A refusal by a Wi-Fi queue shows only at the next packet, so the last may be missed.
        missed = 1 if {"wifi", "no-flow-control"} <= set(options) else 0
        self.assertAlmostEqual(port["arrivals"], sent, delta=missed)
        self.assertAlmostEqual(port["loss"] + port["linkLoss"], sent - received, delta=missed)
        busy = port["utilization"] * report["duration"]
        self.assertAlmostEqual(busy * 6e6 / 8 / port["sentBytes"], 1, delta=0.03)  # preambles
        self.assertEqual({warning["code"] for warning in report["warnings"]}, {"no-gradients"})
        if "no-disc" in options or "no-flow-control" in options:
            self.assertEqual(port["peak"], 20)
            self.assertEqual(port["deviceWorkload"], port["workload"])
            # By Little's law. A Wi-Fi frame stays in its queue while it is sent.
            waits = delays - (0 if "wifi" in options else busy)
            self.assertAlmostEqual(port["workload"] / waits, 1, delta=0.01)
        return port

    def test_csma(self):
        for options in ((), ("no-disc",), ("no-flow-control",)):
            with self.subTest(options):
                self.assertEqual(self.check(*options)["device"], "ns3::CsmaNetDevice")

    def test_csma_loses_only_what_the_addressee_misses(self):
        self.assertGreater(self.check("errors")["linkLoss"], 0)

    def test_wifi(self):
        for options in ((), ("qos",), ("no-disc",), ("qos", "no-disc"), ("no-flow-control",)):
            with self.subTest(options):
                self.assertEqual(self.check("wifi", *options)["device"], "ns3::WifiNetDevice")

    def test_device_limit_falls_during_a_run(self):
        for options in ((), ("no-disc",), ("wifi",), ("wifi", "qos"), ("wifi", "no-disc")):
            with self.subTest(options):
                self.call(self.program, "shrink", *options)
                report = json.loads((self.folder / "report.json").read_text())
                waiting = report["queues"][0]["deviceWorkload"] / report["duration"]
                self.assertAlmostEqual(waiting, 4.6, delta=0.41)
