"""Flows, their transfers and their balance, against what a script's own applications saw."""

import json
import re
import tempfile
import unittest
from pathlib import Path

from harness import ProgramTest, compile_script

MODULES = ("applications", "core", "csma", "flow-monitor", "internet", "lte", "mobility", "network",
           "point-to-point", "virtual-net-device", "wifi")
OF_FLOWS = {"unaccounted", "other-loss", "window-limited", "stalled-flow", "start-up"}
LONG_PATH = {"rate": "20Mbps", "delay": "100ms", "limit": "1000p"}


@unittest.skipUnless(Path("/usr/include/ns3/lte-helper.h").exists(), "no installed LTE")
class FlowsTest(ProgramTest):
    @classmethod
    def setUpClass(cls):
        folder = tempfile.TemporaryDirectory(prefix="ipa-test-")
        cls.addClassCleanup(folder.cleanup)
        cls.program = Path(folder.name) / "ipa-flow-scenes"
        compile_script("ipa-flow-scenes.cc", cls.program, *MODULES)

    def measure(self, scene, *more, study=(), warns=(), **flags):
        """Returns a scene's flows and what it saw itself, and checks the flows' warnings."""
        command = [self.program, f"--scene={scene}", *more, *(f"--{k}={v}" for k, v in flags.items())]
        done = self.launch("ipa-study", "measure", "--json=report.json", *study, "--", *command)
        self.assertEqual(done.returncode, 0, done.stderr)
        self.text = done.stdout
        self.report = json.loads((self.folder / "report.json").read_text())
        found = [warning for warning in self.report["warnings"] if warning["code"] in OF_FLOWS]
        self.assertEqual([warning["code"] for warning in found], list(warns), found)
        self.message = " ".join(warning["message"] for warning in found)
        seen = re.findall(r"^seen (\w+) (.*)", done.stdout, re.M)
        self.assertEqual(seen, re.findall(r"^seen (\w+) (.*)", self.call(*command), re.M),
                         "watching changes no result")
        return self.report["flows"], {name: float(value) for name, value in seen}

    def test_idle_time_is_no_part_of_a_transfer(self):
        (flow,), seen = self.measure("chunks", limit="100p")
        self.assertEqual(len(flow["transfers"]), 3)
        for i, transfer in enumerate(flow["transfers"], 1):
            self.assertAlmostEqual(transfer["start"], i)
            self.assertAlmostEqual(transfer["end"], seen[f"end{i}"])
            self.assertEqual((transfer["bytes"], transfer["finished"]), (30000, True))
        self.assertAlmostEqual(flow["activeTime"], sum(seen[f"end{i}"] - i for i in (1, 2, 3)))
        self.assertEqual((flow["queues"], flow["ackQueues"]), (["0/1"], ["1/1"]))
        self.assertAlmostEqual(flow["roundTrip"], 0.02, delta=0.0005)

    def test_a_window_clips_the_transfers(self):
        (flow,), seen = self.measure("chunks", limit="100p", seconds=3.05, study=["--warmUp=2.05s"])
        first, second = flow["transfers"]
        self.assertEqual((first["start"], first["finished"], second["finished"]), (2.05, True, False))
        self.assertAlmostEqual(second["end"], 3.05)
        self.assertEqual(first["bytes"] + second["bytes"], flow["receivedBytes"])

    def test_an_endless_source_is_one_unfinished_transfer(self):
        """For half of each round trip, all that the socket holds has arrived."""
        for size, seconds in ((512, 3), (14480, 3.05), (14480, 3.1), (100000, 3.15), (100000, 3.2)):
            with self.subTest(size=size, seconds=seconds):
                (flow,), seen = self.measure("bulk", **LONG_PATH, size=size, seconds=seconds,
                                             warns=["window-limited"])
                self.assertEqual(flow["transfers"], [{"start": 0, "end": seconds,
                                                      "bytes": seen["bytes"], "finished": False}])
                self.assertNotIn("fct", flow)

    def test_a_lost_syn_counts(self):
        (flow,), seen = self.measure("lost-syn", seconds=12)
        (transfer,) = flow["transfers"]
        self.assertEqual((transfer["start"], transfer["finished"]), (0.1, True))
        self.assertAlmostEqual(transfer["end"], seen["last"])
        self.assertAlmostEqual(flow["longestStall"], 3.03, delta=0.01)  # ConnTimeout is 3 s

    def test_a_connection_that_delivers_nothing_is_a_stalled_flow(self):
        (flow,), _ = self.measure("no-listener", warns=["stalled-flow"])
        self.assertEqual(flow["transfers"], [{"start": 0, "end": 4, "bytes": 0, "finished": False}])

    def test_each_server_socket_is_found(self):
        flows, _ = self.measure("downloads", count=100)
        self.assertEqual([flow["sourcePort"] for flow in flows], [9] * 100)
        for i, flow in enumerate(flows):
            (transfer,) = flow["transfers"]
            self.assertAlmostEqual(transfer["start"], 0.1 + 0.03 * i)
            self.assertEqual((transfer["bytes"], flow["slowStart"]), (5000, 1))

    def test_each_request_and_each_answer_is_a_transfer(self):
        flows, _ = self.measure("requests")
        self.assertEqual([len(flow["transfers"]) for flow in flows], [5, 5])

    def test_the_flags_that_window_limited_names_cure_it(self):
        for cause in ("SndBufSize=131072", "RcvBufSize=131072"):
            with self.subTest(cause):
                flags = ["--ns3::TcpSocket::SndBufSize=9000000", "--ns3::TcpSocket::RcvBufSize=9000000"]
                (before,), _ = self.measure("bulk", *flags, f"--ns3::TcpSocket::{cause}", **LONG_PATH,
                                            seconds=6, warns=["window-limited"])
                self.assertGreater(before["windowLimited"], 0.75)
        (after,), _ = self.measure("bulk", *re.findall(r"--ns3\S+", self.message), **LONG_PATH, seconds=6)
        self.assertGreater(after["goodput"], 3 * before["goodput"])

    def test_a_window_that_fills_the_link_is_no_fault(self):
        (flow,), _ = self.measure("bulk", "--ns3::TcpSocket::SndBufSize=20000", limit="1000p", seconds=10)
        self.assertGreater(flow["windowLimited"], 0.5)

    def test_healthy_flows_have_no_warning(self):
        flows, seen = self.measure("bulk", count=4, seconds=15)
        self.assertEqual(sum(flow["receivedBytes"] for flow in flows), seen["bytes"])
        self.assertEqual({flow["windowLimited"] for flow in flows}, {0})

    def test_a_run_that_is_mostly_slow_start(self):
        self.measure("bulk", **LONG_PATH, seconds=0.8, warns=["start-up"])

    def test_what_arrived_during_the_warm_up_is_not_counted(self):
        """Slow start overshoots, and much waits behind a gap."""
        flags = ["--ns3::TcpSocket::SndBufSize=2000000", "--ns3::TcpSocket::RcvBufSize=2000000",
                 "--ns3::TcpL4Protocol::SocketType=ns3::TcpLinuxReno"]
        for start in (1.5, 2, 2.5, 3):
            (flow,), _ = self.measure("bulk", *flags, limit="200p", seconds=8, study=[f"--warmUp={start}s"])
            self.assertLessEqual(flow["goodput"], 2e6 * 1000 / 1054 + 8000)

    def test_loss_and_jitter_of_datagrams(self):
        (flow,), seen = self.measure("datagrams", flowMonitor=1)
        self.assertEqual(flow["lostPackets"], seen["sent"] - seen["packets"])
        self.assertAlmostEqual(flow["jitter"], seen["jitter"], places=9)
        self.assertAlmostEqual(flow["activeTime"], (seen["sent"] - 1) * 8000 / 3e6, places=5)

    def test_a_drop_is_a_loss_before_later_packets_have_arrived(self):
        (flow,), _ = self.measure("datagrams", rate="500kbps", limit="50p", seconds=1.2)
        self.assertGreater(flow["lostPackets"], 100)
        self.assertEqual(flow["lostPackets"], self.report["queues"][0]["loss"])

    def test_each_byte_counts_once(self):
        for scene, receivers in (("tunnel", 1), ("nat", 1), ("broadcast", 2)):
            with self.subTest(scene):
                (flow,), seen = self.measure(scene)
                self.assertGreater(seen["bytes"], 100000)
                self.assertEqual(flow["receivedBytes"], seen["bytes"] / receivers)
                self.assertEqual(flow["ackQueues"], [] if scene == "broadcast" else ["1/1"])

    def test_a_relay_is_no_tunnel(self):
        flows, seen = self.measure("relay")
        self.assertEqual([flow["receivedBytes"] for flow in flows], [seen["bytes"]] * 2)

    def test_packets_without_tags(self):
        (flow,), seen = self.measure("lost-tags", warns=["unaccounted"])
        self.assertEqual(flow["receivedBytes"], seen["bytes"])

    def test_counts_that_do_not_add_up(self):
        for scene, words in (("unwatched", "At least 10 of"), ("no-ip", "PacketSinks")):
            with self.subTest(scene):
                self.measure(scene, warns=["unaccounted"])
                self.assertIn(words, self.message)
                self.assertNotIn("would change nothing", self.text)

    def test_each_layer_is_named_with_its_count(self):
        for scene, flags, words in (
                ("arp", [], "ArpCache::PendingQueueSize"),
                ("no-route", [], "IP drops"),
                ("lte", ["--seconds=1.7"], "LteRlcUm::MaxTxBufferSize"),
                ("datagrams", ["--size=4000"], "fragments")):
            with self.subTest(scene):
                (flow,), seen = self.measure(scene, *flags, warns=["other-loss"])
                lost = seen["sent"] - seen.get("packets", 0)
                self.assertEqual(flow["receivedBytes"], seen.get("bytes", 0))
                self.assertIn(f" {lost:.0f} packets", self.message)
                self.assertIn(words, self.message)
                self.assertNotIn("would change nothing", self.text)

    def test_a_wifi_frame_that_expires_in_the_air_is_not_lost(self):
        _, seen = self.measure("wifi", "--ns3::WifiMacQueue::MaxDelay=5ms", warns=["other-loss"])
        self.assertIn("MaxDelay", self.message)
        self.assertAlmostEqual(self.report["queues"][0]["loss"], seen["sent"] - seen["packets"], delta=2)

    def test_an_access_point_refuses_what_it_relays(self):
        _, seen = self.measure("wifi-relay", "--ns3::WifiMacQueue::MaxSize=30p")
        self.assertGreater(self.report["queues"][2]["loss"], 10)
        self.assertAlmostEqual(sum(port["loss"] + port["linkLoss"] for port in self.report["queues"]),
                               seen["sent"] - seen["packets"], delta=2)

    def test_tune_takes_the_measures_of_flows(self):
        done = self.launch("ipa-study", "tune", "--json=result.json", "--vary=0/1:limit=10p..200p",
                           "--minimize=delay@udp:9", "--goal=flowLoss@udp<=10%", "--runs=30",
                           "--", self.program, "--scene=datagrams")
        self.assertEqual(done.returncode, 0, done.stderr)
        result = json.loads((self.folder / "result.json").read_text())
        # Of 374 packets the link sends 243 while the source is on, and 37 may be lost.
        self.assertAlmostEqual(result["best"][0], 94, delta=15)
