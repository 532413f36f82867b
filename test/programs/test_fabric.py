"""ipa-fabric: the known faults of PFC, other simulators' files, and bad input."""

import csv

from harness import ProgramTest

WIRE = 1.078  # byte times for each byte of a payload of 1000


class FabricTest(ProgramTest):
    def files(self, links, switches, flows):
        """Writes links (a, b, Gb/s) and flows (source, destination, bytes); returns the flags."""
        nodes = 1 + max(max(a, b) for a, b, _ in links)
        (self.folder / "net.txt").write_text(
            f"{nodes} {len(switches)} {len(links)}\n{' '.join(map(str, switches))}\n"
            + "".join(f"{a} {b} {rate}Gbps 1us 0\n" for a, b, rate in links))
        (self.folder / "flows.txt").write_text(
            f"{len(flows)}\n" + "".join(f"{a} {b} 3 100 {size} 0\n" for a, b, size in flows))
        return {"topology": "net.txt", "flows": "flows.txt", "plot": ""}

    def test_pfc_alone_is_unfair_and_dcqcn_is_not(self):
        # Hosts 0 to 2 share an input of the receiver's switch, and host 3 has one to itself.
        flags = self.files([(0, 5, 100), (1, 5, 100), (2, 5, 100), (3, 6, 100), (4, 6, 100),
                            (5, 6, 100)], [5, 6], [(host, 4, 50_000_000) for host in range(4)])
        alone = 50e6 * 8 * WIRE / 100e9
        result = self.result("ipa-fabric", transport="none", **flags)
        for flow, shares in zip(result["flows"], (4, 4, 4, 2)):
            self.assertAlmostEqual(flow["fct"] / (shares * alone), 1, delta=0.01)
        self.assertEqual((result["lost"], result["marks"]), (0, 0))
        self.assertEqual({(row["port"], row["paused"]) for row in result["pauses"]},
                         {("5/0", "0/0"), ("5/1", "1/0"), ("5/2", "2/0"), ("6/0", "3/0"),
                          ("6/2", "5/3")})

        result = self.result("ipa-fabric", transport="dcqcn", **flags)
        times = [flow["fct"] for flow in result["flows"]]
        self.assertLess(max(times), 1.1 * min(times))
        self.assertEqual((result["lost"], result["pauseFrames"]), (0, 0))

        # With its rule for the target rate, ns3-datacenter ends after 19.4 ms, with smaller headers.
        result = self.result("ipa-fabric", "--ns3::ipa::Dcqcn::ClampTarget=false", **flags)
        self.assertAlmostEqual(max(flow["fct"] for flow in result["flows"]) / (4 * alone),
                               19.4 / 16.6, delta=0.1)

    def test_pfc_alone_has_a_victim_and_dcqcn_has_none(self):
        # An incast takes 40 of the trunk's 60 Gb/s, which leaves 20 for the flow from 4 to 6.
        links = [(host, 7, 40) for host in range(5)] + [(5, 8, 40), (6, 8, 40), (7, 8, 60)]
        flags = self.files(links, [7, 8], [(host, 5, 10**9) for host in range(4)] + [(4, 6, 10**9)])

        def victim_gbps(transport, start, end):
            before, after = (
                self.result("ipa-fabric", transport=transport, stop=stop, payload=4000, **flags)
                ["flows"][4]["acknowledged"] for stop in (start, end))
            return (after - before) * 8 * 4078 / 4000 / (end - start) / 1e9

        self.assertAlmostEqual(victim_gbps("none", 0.004, 0.01), 10, delta=0.3)
        # DCQCN first cuts all five flows deeply, and takes some 20 ms to recover.
        self.assertAlmostEqual(victim_gbps("dcqcn", 0.03, 0.05), 20, delta=2)

    def test_a_lone_flow_has_slowdown_one(self):
        (self.folder / "flows.txt").write_text("1\n0 15 3 1234567 0.001\n")
        for transport in ("dcqcn", "dctcp", "none"):
            result = self.result("ipa-fabric", fatTree=4, switchRate="400Gbps", flows="flows.txt",
                                 transport=transport, plot="")
            self.assertAlmostEqual(result["flows"][0]["slowdown"], 1, places=7, msg=transport)
            self.assertEqual(result["warnings"], [])

    def test_a_handshake_within_a_flows_time_is_reported(self):
        (self.folder / "flows.txt").write_text("2\n0 5 3 10000 0\n0 5 3 10000 0.001\n")
        result = self.result("ipa-fabric", flows="flows.txt", transport="dctcp", plot="")
        self.assertGreater(result["flows"][0]["slowdown"], 1.5)
        self.assertEqual([warning["code"] for warning in result["warnings"]], ["handshake"])
        self.assertIn("1 of 2 flows", result["warnings"][0]["message"])

    def test_a_workload_repeats_and_fills_all_outputs(self):
        flags = {"duration": "100us", "incast": 8, "incastSize": "50kB", "incastLoad": 0.1}
        result = self.result("ipa-fabric", csv="flows.csv", **flags)
        self.assertEqual((result["lost"], result["unfinished"]), (0, 0))
        self.assertGreaterEqual(sum(flow["bytes"] == 50000 for flow in result["flows"]), 8)
        self.assertEqual(len(result["slowdown"]), 20)
        self.assertTrue((self.folder / "ipa-fabric-slowdown.plt").exists())
        with open(self.folder / "flows.csv", newline="") as file:
            self.assertEqual([float(row["fct"]) for row in csv.DictReader(file)],
                             [flow["fct"] for flow in result["flows"]])
        self.assertEqual(self.result("ipa-fabric", plot="", **flags), result)
        other = self.result("ipa-fabric", plot="", transport="dctcp", **flags)
        self.assertEqual([flow["start"] for flow in other["flows"]],
                         [flow["start"] for flow in result["flows"]])
        self.assertEqual((other["lost"], other["unfinished"]), (0, 0))

    def test_other_simulators_files_run_as_they_are(self):
        def data(name):
            return self.shared_data(f"datacenter/{name}.txt")

        result = self.result("ipa-fabric", topology=data("hpcc-topology"), flows=data("hpcc-flow"),
                             stop="2.0002s", plot="")
        self.assertEqual([(flow["source"], flow["bytes"]) for flow in result["flows"]],
                         [(2, 200_000_000), (3, 200_000_000)])
        self.assertEqual([warning["code"] for warning in result["warnings"]], ["unfinished"])
        for topology, sizes, duration in [
                ("hpcc-fat", "conweave-AliStorage2019", "5us"),
                ("conweave-leaf_spine_128_100G_OS2", "conweave-GoogleRPC2008", "2us"),
                ("hpcc-topology", "abm-websearch", "20us"),
                ("hpcc-topology", "netsys-CDF_dctcp", "1us")]:
            result = self.result("ipa-fabric", topology=data(topology), sizes=data(sizes),
                                 load=0.3, duration=duration, plot="")
            self.assertGreater(result["finished"], 0)
            self.assertEqual((result["lost"], result["unfinished"]), (0, 0))
            self.assertEqual([warning["code"] for warning in result["warnings"]],
                             ["size-unit"] if "netsys" in sizes else [])

    def test_an_empty_flow_file_gets_no_advice_on_the_load(self):
        (self.folder / "flows.txt").write_text("0\n")
        result = self.result("ipa-fabric", flows="flows.txt", plot="")
        self.assertIn("declares no flows", result["warnings"][0]["message"])

    def test_a_flag_without_effect_is_named(self):
        for flags, codes in [({"transport": "dctcp", "ecnProbability": 0.5}, ["idle-flag"]),
                             ({"transport": "none", "ecnMin": "5kB"}, ["idle-flag"]),
                             ({"ecnProbability": 0.5}, [])]:
            (self.folder / "flows.txt").write_text("1\n0 5 3 1000 0.001\n")
            result = self.result("ipa-fabric", flows="flows.txt", plot="", **flags)
            self.assertEqual([warning["code"] for warning in result["warnings"]], codes)

    def test_bad_input(self):
        (self.folder / "flows.txt").write_text("1\n0 99 3 100 1000 0\n")
        for words, flags in [("flows.txt:2: unknown node 99", {"flows": "flows.txt"}),
                             ("--load", {"flows": "flows.txt", "load": 0.5}),
                             ("--load", {"load": 50}),
                             ("shorten its duration", {"duration": "1000s"}),
                             ("--transport", {"transport": "hpcc"}),
                             ("--payload", {"payload": 0}),
                             ("--fatTree", {"fatTree": 3}),
                             ("--fatTree", {"fatTree": 1000}),
                             ("--leafSpine", {"leafSpine": "2,0,2"}),
                             ("--rate", {"rate": 100}),
                             ("--ecnMin", {"ecnMin": 100}),
                             ("--incast", {"incast": 16})]:
            with self.subTest(flags=flags):
                self.refuses(words, "ipa-fabric", **flags)
