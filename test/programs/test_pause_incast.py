"""ipa-pause-incast, and its captures as tshark reads them."""

import itertools
import shutil
import subprocess
import unittest

from harness import ProgramTest

PROGRAM = "ipa-pause-incast"


class IncastTest(ProgramTest):
    def assert_lossless_and_busy(self, **flags):
        result = self.result(PROGRAM, **flags)
        self.assertEqual((result["lost"], result["received"]), (0, result["sent"]))
        self.assertGreater(result["pauseFrames"], 0)
        self.assertTrue(0.99 <= result["utilization"] <= 1, result["utilization"])
        self.assertEqual(result["warnings"], [])
        bottleneck = result["queues"][0]
        self.assertGreater(bottleneck["pauses"], 1)
        self.assertTrue(bottleneck["high"] <= bottleneck["peak"] <= bottleneck["limit"])

    def test_the_range(self):
        links = [("100Mbps", "1us"), ("100Mbps", "1ms"), ("10Gbps", "20us"), ("100Gbps", "1us")]
        for (rate, delay), senders, mode in itertools.product(links, (2, 7, 64), ("pause", "pfc")):
            with self.subTest(rate=rate, delay=delay, senders=senders, mode=mode):
                self.assert_lossless_and_busy(rate=rate, delay=delay, senders=senders, mode=mode)

    def test_the_largest_corner(self):
        self.assert_lossless_and_busy(rate="100Gbps", delay="1ms", senders=64)

    def test_without_flow_control_the_switch_loses_packets(self):
        for senders, delay in itertools.product((2, 64), ("1us", "50us")):
            result = self.result(PROGRAM, mode="off", senders=senders, delay=delay)
            self.assertGreater(result["lost"], 0)
            self.assertEqual(result["lost"], result["queues"][0]["lost"])
            self.assertEqual(result["pauseFrames"], 0)

    def test_a_low_threshold_that_is_too_low_idles_the_link(self):
        result = self.result(PROGRAM, senders=2, delay="20us", low="0B")
        self.assertEqual(result["lost"], 0)
        self.assertLess(result["utilization"], 0.9)

    def test_too_little_headroom_is_announced_before_the_loss(self):
        done = self.launch(PROGRAM, headroom="2p")
        self.assertEqual(done.returncode, 0)
        first, second = done.stderr.splitlines()
        self.assertRegex(first, "pause-headroom.* 3000 bytes, but 8 senders need 76992 bytes")
        self.assertIn("pause-loss", second)

    def test_bad_flags(self):
        for flag, value in [("mode", "pause,pfc"), ("senders", 0), ("senders", 100000),
                            ("rate", "0"), ("rate", "9000Gbps"), ("delay", "-1us"),
                            ("delay", "10s"), ("packetSize", 20), ("packets", 4000000000),
                            ("high", "0p"), ("pcap", "no/such/folder/x")]:
            with self.subTest(flag=flag, value=value):
                self.refuses(f"--{flag}", PROGRAM, **{flag: value})
        self.refuses("above --high", PROGRAM, low="20p", high="10p")

    @unittest.skipUnless(shutil.which("tshark"), "tshark is not installed")
    def test_tshark_decodes_the_captures(self):
        for mode, opcode, time in [("pause", 0x0001, "macc.pause_time"),
                                   ("pfc", 0x0101, "macc.cbfc.pause_time.c3")]:
            result = self.result(PROGRAM, mode=mode, senders=2, pcap=mode)
            fields = ["macc.opcode", time, "eth.dst", "frame.len", "eth.fcs.status",
                      "_ws.expert", "udp.length"]
            text = subprocess.run(
                ["tshark", "-n", "-r", self.folder / f"{mode}-0-2.pcap", "-T", "fields",
                 "-o", "eth.fcs:Always", "-o", "eth.check_fcs:true",
                 *(f"-e{field}" for field in fields)],
                capture_output=True, text=True, check=True).stdout
            rows = [line.split("\t") for line in text.splitlines()]
            control = [row for row in rows if row[0]]
            self.assertEqual(len(control), result["ports"][1]["framesSent"])
            self.assertEqual([row[1] for row in control], ["65535", "0"] * (len(control) // 2))
            self.assertEqual({(int(row[0], 0), *row[2:4]) for row in control},
                             {(opcode, "01:80:c2:00:00:01", "64")})
            self.assertEqual(sum(row[6] == "1480" for row in rows), result["sent"] // 2)
            self.assertEqual({tuple(row[4:6]) for row in rows}, {("1", "")})  # good FCS, no remark

    def test_flow_monitor_sees_the_links(self):
        result = self.result("ipa-bench-ethernet", "--ethernet", "--flowMonitor", packets=1)
        self.assertEqual(result["flowPackets"], 1)
        hop = (8 + 14 + 1028 + 4) * 8e-9 + 1e-6
        self.assertAlmostEqual(result["flowDelaySum"], 2 * hop, places=12)
