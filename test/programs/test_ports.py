"""The settings that size finds for a port, and choices of disc, TCP and delay from outside."""

import json
import re
import tempfile
import unittest
from pathlib import Path

from harness import ProgramTest, compile_script

MODULES = ("applications", "bridge", "core", "csma", "internet", "mobility", "network",
           "point-to-point", "traffic-control", "wifi")
FIFO, CODEL, RED = (f"ns3::{name}QueueDisc" for name in ("Fifo", "CoDel", "Red"))
PROGRAMS = {}


def scenarios(name, *options):
    """Compiles ipa-port-scenarios.cc, once for each name."""
    if name not in PROGRAMS:
        folder = tempfile.TemporaryDirectory(prefix="ipa-test-")
        unittest.addModuleCleanup(folder.cleanup)
        program = Path(folder.name) / name
        modules = ("ipa", *MODULES) if "-DIPA_FACTS" in options else MODULES
        compile_script("ipa-port-scenarios.cc", program, *modules, options=options)
        PROGRAMS[name] = program
    return PROGRAMS[name]


def arguments(flags):
    return [f"--{name}={value}" for name, value in flags.items() if value != ""]


def checksum(output):
    return re.search(r"received [1-9]\d* checksum \d+", output)[0]


@unittest.skipUnless(Path("/usr/include/ns3/yans-wifi-helper.h").exists(), "no installed Wi-Fi")
class PortTest(ProgramTest):
    def linked(self, **flags):
        """What the script prints when it is built with the module."""
        program = scenarios("facts", "-DIPA_FACTS")
        return self.call(program, *arguments(flags))

    def facts(self, values="7,9", **flags):
        return json.loads(self.linked(values=values, **flags).splitlines()[-1])

    def launch_measure(self, program, settings, flags):
        return self.launch("ipa-study", "measure", "--json=report.json",
                           *(f"--set={setting}" for setting in settings), "--", program,
                           *arguments(flags))


class KnobTest(PortTest):
    def check(self, expected, port="0/1", **flags):
        """Checks what each knob of a port sets, and returns the facts."""
        facts = self.facts(**flags)
        found = [{name.removeprefix(port + ":"): value for name, value in knob["values"].items()}
                 for knob in facts[port]["knobs"]]
        self.assertEqual(found, expected, flags)
        return facts

    def test_the_backlog_moves_into_the_disc(self):
        facts = self.check([{"Target": 0.02, "deviceLimit": 1}, {"limit": 9, "deviceLimit": 1}],
                           device="100p", values="0.02,9")
        self.assertEqual(facts["0/1"]["description"], "node 0 at 10.1.1.1 to node 1, 2 Mbit/s, FqCoDel")
        self.assertEqual(facts["bottlenecks"], ["0/1"])
        self.check([{"limit": 7, "deviceLimit": 1}], disc=FIFO, device="100p")
        self.check([{"limit": 7, "deviceLimit": 1520}], disc=FIFO, device="30000B")
        self.check([{"limit": 7}], disc=FIFO, device="100p", extras="bql")
        self.check([{"limit": 7}], disc="none", device="20p")
        self.check([{"deviceLimit": 7}], disc=FIFO, device="20p", extras="unstoppable")

    def test_the_limit_stays_above_the_thresholds(self):
        self.check([{"MinTh": 7, "MaxTh": 21}, {"limit": 9}], disc=RED, limit="100p")
        self.check([{"MinTh": 60, "MaxTh": 180, "limit": 360}, {"limit": 9}], disc=RED, limit="100p",
                   values="60,9")
        self.check([{"TargetDelay": 7}, {"limit": 9}], disc=RED, **{"ns3::RedQueueDisc::ARED": 1})
        self.check([{"EcnMinThreshold": 40, "threshold0": 80}, {"threshold0": 9}], choose="Marking",
                   disc=FIFO, limit="50p", tcp="TcpDctcp", values="40,9")

    def test_bands(self):
        for flags, present in (({"disc": "ns3::PrioQueueDisc"}, 1000),
                               ({"disc": "bands", "limit": "3p"}, 3)):
            facts = self.check([{"limit": 7}], **flags)
            self.assertEqual(facts["0/1"]["knobs"][0]["present"], present)
        (knob,) = self.facts(disc="bands", limit="50p", tcp="udp", extras="mixed",
                             values="100")["0/1"]["knobs"]
        self.assertEqual({name.split("/")[-3]: value for name, value in knob["values"].items()},
                         {"0": 100, "1": 25})

    def test_a_shaper_leaves_the_device_queue_empty(self):
        flags = {"disc": "shaper", "limit": "30p", "device": "100p"}
        self.assertEqual(self.check([{"limit": 7}], **flags)["0/1"]["rate"], 1e6)
        for disc, warns in (("shaper", False), (FIFO, True)):
            self.launch_measure(scenarios("facts"), ["0/1:limit=20p"], {**flags, "disc": disc})
            report = json.loads((self.folder / "report.json").read_text())
            self.assertEqual("device-queue" in {w["code"] for w in report["warnings"]}, warns)

    def test_a_bridge_passes_the_disc_by(self):
        flags = {"medium": "bridge", "disc": FIFO, "tcp": "udp"}
        self.check([{"deviceLimit": 7}], **flags)
        for setting in ("0/1:limit=2p", "0/1:disc=CoDel"):
            done = self.launch_measure(scenarios("facts"), [setting], flags)
            self.assertEqual(done.returncode, 1)
            self.assertIn("a bridge hands packets straight to this device", done.stderr)

    def test_stations_on_one_medium_get_one_value(self):
        def on(ports, kind, value):
            return {f"{node}/1:{kind}": value for node in ports}

        def values(facts, port):
            return [knob["values"] for knob in facts[port]["knobs"]]

        facts = self.facts(medium="wifi", tcp="udp", values="0.02,9")
        self.assertEqual(values(facts, "2/1"), [on("23", "MaxDelay", 0.02), on("23", "deviceLimit", 9)])
        self.assertEqual(facts["2/1"]["knobs"], facts["3/1"]["knobs"])
        self.assertEqual(facts["2/1"]["knobs"][0]["present"], 0.3)  # as the script has set it
        facts = self.facts(medium="qos", values="2,0.02")
        self.assertEqual(values(facts, "2/1"), [on("123", "deviceLimit", 2), on("123", "MaxDelay", 0.02)])
        facts = self.facts(medium="qos", **{"ns3::TcpSocket::DelAckCount": 1, "ns3::TcpSocket::RcvBufSize": 20000})
        self.assertEqual(facts["1/1"]["knobs"][0]["name"], "1/1:deviceLimit")  # acknowledgements lead
        facts = self.facts(medium="csma", tcp="udp", values="0.02,9")
        self.assertEqual(values(facts, "2/1")[1], {**on("23", "limit", 9), **on("23", "deviceLimit", 1)})

    def test_the_code_does_what_set_does(self):
        cases = []
        for flags, port, values in (
                ({"device": "100p"}, "0/1", "0.0123,9"),
                ({"disc": CODEL, "device": "30000B"}, "0/1", "0.02,9000"),
                ({"disc": RED}, "0/1", "12,9"),
                ({"disc": "ns3::PrioQueueDisc"}, "0/1", "7"),
                ({"disc": "bands", "limit": "50p", "tcp": "udp", "extras": "mixed"}, "0/1", "100"),
                ({"disc": "shaper", "limit": "30p"}, "0/1", "7"),
                ({"disc": "pfifo", "limit": "5p"}, "0/1", "20"),
                ({"disc": "none", "device": "20p"}, "0/1", "7"),
                ({"medium": "bridge", "disc": FIFO, "tcp": "udp"}, "0/1", "7"),
                ({"medium": "wifi", "tcp": "udp"}, "2/1", "0.02,9"),
                ({"medium": "qos"}, "2/1", "2,0.02")):
            cases += [(flags, knob["values"], knob["code"])
                      for knob in self.facts(values, **flags)[port]["knobs"]]
        for name, value in (("0/1:delay", 0.0215), ("0/1:Interval", 0.0215), ("0/1:rate", 3e6),
                            ("/NodeList/*/DeviceList/1/DataRate", 3e6)):
            cases.append(({}, {name: value}, self.facts(f"1,{value}")["code"][name]))
        pasted = self.folder / "pasted.h"
        pasted.write_text("".join(f'if (paste == "{i}") {{\n{code}}}\n'
                                  for i, (_, _, code) in enumerate(cases)))
        program = scenarios("pasted", f'-DIPA_PASTED="{pasted}"')
        for i, (flags, values, code) in enumerate(cases):
            with self.subTest(code):
                done = self.launch_measure(program, [f"{n}={v}" for n, v in values.items()], flags)
                self.assertEqual(done.returncode, 0, done.stderr)
                self.assertEqual(checksum(self.call(program, f"--paste={i}", *arguments(flags))),
                                 checksum(done.stdout))
                self.assertNotEqual(checksum(self.call(program, *arguments(flags))), checksum(done.stdout))


class ChoiceTest(PortTest):
    def measure(self, *settings, **flags):
        """Returns the script's checksum under the settings, and the report."""
        done = self.launch_measure(scenarios("plain"), settings, flags)
        self.assertEqual(done.returncode, 0, done.stderr)
        return checksum(done.stdout), json.loads((self.folder / "report.json").read_text())

    def written(self, **flags):
        return checksum(self.call(scenarios("plain"), *arguments(flags)))

    def check(self, settings, script, **changes):
        """Checks that settings act as the same changes to the script do; returns the bottleneck."""
        result, report = self.measure(*settings.split(), **script)
        with self.subTest(settings=settings, script=script):
            self.assertEqual(result, self.written(**{**script, **changes}))
            self.assertNotEqual(result, self.written(**script))
        return next(queue for queue in report["queues"] if queue["name"] == "0/1")

    def warnings(self, *settings, **flags):
        """The messages of the warnings on choices."""
        return " ".join(w["message"] for w in self.measure(*settings, **flags)[1]["warnings"]
                        if w["code"] in ("choice-ignored", "old-disc", "device-queue"))

    def test_discs_equal_those_of_the_script(self):
        self.check("disc=Fifo", {}, disc=FIFO)
        self.check("0/1:disc=codel", {"disc": FIFO, "limit": "12p"}, disc=CODEL)
        self.check("disc=FqCoDel", {"disc": "none", "device": "5p"}, disc="ns3::FqCoDelQueueDisc")
        self.check("disc=ns3::CoDelQueueDisc", {"disc": FIFO, "device": "100p", "extras": "bql"},
                   disc=CODEL)
        self.check("uplink:disc=CoDel uplink:Target=30ms", {"disc": FIFO, "extras": "name"},
                   disc=CODEL, **{"ns3::CoDelQueueDisc::Target": "30ms"})
        self.check("disc=Threshold limit=9p deviceLimit=1p", {"device": "100p"}, disc=FIFO, limit="9p",
                   device="1p")
        self.check("disc=CoDel limit=12p", {}, disc=CODEL, limit="12p")  # its default is in bytes
        self.check("deviceLimit=1p", {"device": "30000B"}, device="1520B")
        self.check("0/1:delay=31ms", {}, delay="31ms")
        self.assertEqual(checksum(self.linked(choose="CoDel")), self.written(disc=CODEL))
        report = self.measure("2/1:disc=Pie", medium="qos")[1]
        self.assertIn("ns3::MqQueueDisc", [queue["discipline"] for queue in report["queues"]])

    def test_tcp_equals_that_of_the_script(self):
        for extras in ("", "main"):
            script = {"disc": FIFO, "limit": "12p", "extras": extras}
            self.check("tcp=Cubic", {**script, "tcp": "TcpBbr"}, tcp="TcpCubic")
            self.check("tcp=Vegas", script, tcp="TcpVegas")
            self.check("tcp=TcpBbr", script, tcp="TcpBbr")
            port = self.check("tcp=Dctcp disc=CoDel", {**script, "limit": "500p"}, tcp="TcpDctcp",
                              disc=CODEL, extras=extras + ",ecn")
            self.assertEqual((port["marks"] > 0, port["loss"]), (True, 0))
            port = self.check("tcp=ns3::TcpNewReno", {"tcp": "TcpDctcp", "extras": extras},
                              tcp="TcpNewReno")
            self.assertEqual(port["marks"], 0)

    def test_the_marking_disc_holds_dctcp_at_its_threshold(self):
        for settings, threshold in (((), 20), (("0/1:EcnMinThreshold=10p",), 10)):
            report = self.measure("disc=Marking", "tcp=Dctcp", *settings)[1]
            port = next(queue for queue in report["queues"] if queue["name"] == "0/1")
            self.assertEqual(port["loss"], 0)
            self.assertAlmostEqual(port["workload"] / report["duration"], threshold, delta=threshold / 2)

    def test_limits_by_time(self):
        # The round trips are 30 and 70 ms, though the second flow never finds the queue empty. A
        # packet of about 1000 bytes takes 4 ms.
        script = {"disc": FIFO, "limit": "40p"}
        self.check("limit=2bdp", script, limit="25p")
        self.check("0/1:limit=1bdp 0/1:delay=51ms", script, limit="33p", delay="51ms")
        self.check("0/1:limit=40ms", script, limit="10p")
        self.check("0/1:limit=42ms", {**script, "limit": "40000B"}, limit="10500B")

    def test_a_choice_that_misses_its_aim_is_named(self):
        self.assertEqual(self.warnings("disc=CoDel", "tcp=Vegas", disc=FIFO), "")
        for words, settings, flags in (
                ("0/1:deviceLimit=1p", "disc=CoDel", {"device": "100p"}),
                ("traces its own Fifo disc", "disc=CoDel", {"disc": FIFO, "extras": "trace"}),
                ("traces its own Fifo disc", "disc=CoDel", {"disc": FIFO, "extras": "hold"}),
                ("replaces the chosen disc", "0/1:disc=CoDel", {"extras": "late"}),
                ("is a shaper", "disc=CoDel", {"disc": "shaper", "limit": "30p"}),
                ("so it has 20p", "disc=FqCoDel", {"disc": CODEL, "limit": "30000B"}),
                ("less than a packet", "disc=Red", {"disc": FIFO, "limit": "30000B"}),
                ("ns3::TcpVegas", "tcp=Bbr", {"extras": "own"}),
                ("No flow uses TCP", "tcp=Bbr", {"tcp": "udp"}),
                ("DCTCP needs ECN", "tcp=Dctcp", {"disc": FIFO, "limit": "12p"})):
            self.assertIn(words, self.warnings(settings, **flags))
        self.assertIn("warning device-queue", self.linked(choose="CoDel", device="100p"))

    def test_refusals(self):
        for words, setting, flags in (
                ("CoDel, Cobalt", "0/1:disc=Codal", {}),
                ("Cubic", "tcp=Fifo", {}),
                ("no flow control", "disc=CoDel", {"disc": FIFO, "extras": "unstoppable"}),
                ("positive number", "0/1:limit=-1bdp", {}),
                ("negative", "0/1:delay=-1", {}),
                ("no fixed delay", "2/1:delay=1ms", {"medium": "wifi"}),
                ("no fixed rate", "2/1:deviceLimit=20ms", {"medium": "wifi"}),
                ("likely cause", "disc=CoDel", {"disc": FIFO, "extras": "poll"})):
            done = self.launch_measure(scenarios("plain"), [setting], flags)
            self.assertNotEqual(done.returncode, 0)
            self.assertIn(words, done.stderr)
