/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../model/fabric/internal/ipa-fabric-routes.h"
#include "ipa-test-files.h"

#include "ns3/ipa-fabric-files.h"
#include "ns3/ipa-flow-result.h"

#include <map>

using namespace ns3::ipa;
using namespace ns3::ipa::test;

namespace
{

const std::string STAR = "4 1 3\n3\n0 3 100Gbps 1us 0\n1 3 25Gbps 0.002ms 0.5\n3 2 1e9 500ns 0\n";

FabricTopology
Topology(const std::string& text)
{
    return ReadFabricTopology(WriteScratch("net.txt", text));
}

std::vector<FabricFlow>
Flows(const std::string& text)
{
    return ReadFabricFlows(WriteScratch("flows.txt", text), Topology(STAR));
}

FlowSizes
Sizes(const std::string& text, std::optional<double> unit = std::nullopt)
{
    return ReadFlowSizes(WriteScratch("sizes.txt", text), unit);
}

TEST(FabricFiles, ReadsEachDialectOfTopology)
{
    const std::string links = STAR.substr(STAR.find('\n'));
    for (const std::string& text :
         {STAR,
          "\xEF\xBB\xBF" + STAR + "0 9 1Gbps 1us 0\r\n\r\nFirst line: 3 x",
          "4 1 1 3" + links,
          std::string("4\t1 3\n3\n0\t3 100Gbps 1us 0\n1\t3 25Gbps 2us 0.5\n3\t2 1e9 500ns 0\n"),
          std::string("4\t1\t3\n3\n0\t3\t100 Gbps\t1 us\t0\n1\t3\t25 Gbps\t2 us\t0.5\n3\t2\t1 "
                      "Gbps\t1 us\t0\n"),
          std::string("4 1 3\n3\n0 3 100Gbps 0,001ms 0\n1 3 25Gbps 0,002ms 0,5\n3 2 1e9 0,5us 0\n"),
          std::string("4 1 3\n3\na b rate delay error\n0 3 100Gbps 1us 0\n1 3 25Gbps 2us 50%\n3 2 "
                      "1e9 0 0\n"),
          "4 1 1 3 25000000000 25000000000" + links})
    {
        const FabricTopology topology = Topology(text);
        EXPECT_EQ(topology.isSwitch, (std::vector<bool>{false, false, false, true}));
        EXPECT_EQ(topology.GetHostRates(), (std::vector<double>{100e9, 25e9, 1e9, 0}));
        ASSERT_EQ(topology.links.size(), 3U);
        EXPECT_DOUBLE_EQ(topology.links[1].cable.delay, 2e-6);
        EXPECT_EQ(topology.links[1].cable.errorRate, 0.5);
    }
}

TEST(FabricFiles, ReadsLinksWithoutAnErrorRate)
{
    const FabricTopology topology = Topology("3 1 2\n0\n0 1 40Gbps 0.001ms\n0 2 10Gbps 0.002ms\n");
    EXPECT_EQ(topology.GetHostRates(), (std::vector<double>{0, 40e9, 10e9}));
    EXPECT_EQ(topology.links.at(1).cable.errorRate, 0);
}

TEST(FabricFiles, NamesWhatIsWrongWithATopology)
{
    const std::map<std::string, std::string> cases{
        {"", "no rows"},
        {"3 1\n", "net.txt:1: a topology starts with"},
        {"3 1 2\n2\n0 2 1Gbps 1us 0\n", "declares 2 links, but has only 1"},
        {"3 1 2\n2\n0 2 1Gbps 1us 0\nFirst line\n", "net.txt:4: the file declares 2 links"},
        {"3 2 1\n2\n0 2 1Gbps 1us 0\n", "declared length of 2"},
        {"3 1 1\n7\n0 2 1Gbps 1us 0\n", "net.txt:2: unknown node 7"},
        {"3 1 1\n2\n0 3 1Gbps 1us 0\n", "net.txt:3: unknown node 3"},
        {"3 1 1\n2\n0 2 100 1us 0\n", "as in 100Gbps"},
        {"3 1 1\n2\n0 2 1Gbps 1000 0\n", "as in 1us"},
        {"3 1 1\n2\n0 2 1Gbaud 1us 0\n", "'Gbaud'"},
        {"3 1 1\n2\n0 2 1Gbps 1us 5\n", "error rate"},
        {"3 1 2\n2\n0 2 1Gbps 1us 0\n0 1 1Gbps 1us 0\n", "node 0 has several links"},
        {"3 1 2\n2\n0 2 1Gbps 1us 0\n1 2 1Gbps 0\n", "net.txt:4: the row has 4 values"},
        {"3 2 1 0 2 H100\n2\n0 2 1Gbps 1us 0\n1 2 1Gbps 1us 0\n", "SimAI"},
        {"3 2 1 0 2 A800 8\n2\n0 2 1Gbps 1us 0\n1 2 1Gbps 1us 0\n", "SimAI"},
        {"4000000000 1 1\n", "to 100000"}};
    for (const auto& entry : cases)
    {
        EXPECT_TRUE(FailsWith([&] { Topology(entry.first); }, entry.second)) << entry.first;
    }
}

TEST(FabricFiles, ReadsFlowsWithAndWithoutAPort)
{
    for (const char* text :
         {"2\n0 1 3 100 5000 2.5\n2 0 1 100 1e12 0\n9 9 9\nPlease order them",
          "2\nsrc dst pg dst port size (bytes) start time\n0 1 3 100 5000 2.5\n2 0 1 100 1e12 0\n",
          "2\n0 1 3 100 5000 2,5\n2 0 1 100 1e12 0\nsrc0 dst0 3 dst_port0 size0 start_time0\n",
          "2\r\n0 1 3 5000 2.5\r\n2 0 1 1000000000000 0\r\n"})
    {
        const std::vector<FabricFlow> flows = Flows(text);
        ASSERT_EQ(flows.size(), 2U);
        EXPECT_EQ(flows[0].destination, 1U);
        EXPECT_EQ(flows[0].bytes, 5000U);
        EXPECT_EQ(flows[0].start, 2.5);
        EXPECT_EQ(flows[1].source, 2U);
        EXPECT_EQ(flows[1].priority, 1);
        EXPECT_EQ(flows[1].bytes, 1'000'000'000'000U);
    }
}

TEST(FabricFiles, NamesWhatIsWrongWithFlows)
{
    const std::map<std::string, std::string> cases{
        {"0 1 3 100 5000 0\n", "starts with their number"},
        {"2\n0 1 3 100 5000 0\n", "declares 2 flows, but has only 1"},
        {"2\n0 1 3 100 5000 0\n0 1 3 100 5000\n", "flows.txt:3: the row has 5 values"},
        {"1\n0 4 3 100 5000 0\n", "flows.txt:2: unknown node 4"},
        {"1\n0 3 3 100 5000 0\n", "node 3 is a switch"},
        {"1\n1 1 3 100 5000 0\n", "to itself"},
        {"1\n0 1 8 100 5000 0\n", "from 0 to 7"},
        {"1\n0 1 3 100 0 0\n", "bytes, not 0"},
        {"2\n0 2 3 5000 1.0 4.0\n1 2 3 5000 1.0 4.0\n", "ns3-rdma"},
        {"1\n0 2 3 10000000 2 10\n\nFirst line: flow #\n", "ns3-rdma"},
        {"1\n0 2 3 5000 0 0.5\n", "ns3-rdma"},
        {"1\nsrc dst pg start size\n0 1 3 2 5000\n", "flows.txt:2: this heading does not match"},
        {"# source,destination,priority,packets,start\n1\n0 1 3 50 2\n",
         "flows.txt:1: this heading"},
        {"1\nid src dst size start\n1 2 0 5000 0\n", "this heading"},
        {"1\n# src dst priority start_time flow_size\n0 1 3 2 5000\n", "this heading"},
        {"1\nsrc dst pg size start deadline\n0 1 3 50000 2 0.005\n", "this heading"},
        {"1\n# src dst pg maxPacketCount start_time\n0 1 3 5000 2\n", "this heading"},
        {"1\nsrc dst pg packets duration\n0 1 3 5000 2\n", "this heading"},
        {"1\n# src dst pg sizeKB start\n0 1 3 5000 2\n", "'KB'"},
        {"1\n# src dst pg size start/us\n0 1 3 5000 2\n", "'us'"},
        {"1\n0 1 3 100 5kB 0\n", "'5kB'"},
        {"1\n0 1 3 100 5000 2000000000\n", "is in seconds"}};
    for (const auto& entry : cases)
    {
        EXPECT_TRUE(FailsWith([&] { Flows(entry.first); }, entry.second)) << entry.first;
    }
}

TEST(FabricFiles, InterpolatesSizesInEachLayout)
{
    // A fifth of the flows have 1000 bytes; the others are uniform up to 3000.
    for (const FlowSizes& sizes : {Sizes("1000 0.2\n3000 1\n"),
                                   Sizes("0 0\n1000 0\n1000 20\n3000 100\n"),
                                   Sizes("CDF;Size;Note\n0,2;1000;a\n1;3000\n"),
                                   Sizes("1000 20%\n3000 100%\n"),
                                   Sizes("1000,20%\n3000,100%\n"),
                                   Sizes("1000 20,0%\n3000 100,0%\n"),
                                   Sizes("1 1 0.2\n3 1 1\n", 1000),
                                   Sizes("1800\n1000 0.2\n3000 1\n", 1)})
    {
        EXPECT_DOUBLE_EQ(sizes.GetMean(), 1800);
        EXPECT_EQ(sizes.GetQuantile(0), 1000U);
        EXPECT_EQ(sizes.GetQuantile(0.1), 1000U);
        EXPECT_EQ(sizes.GetQuantile(0.6), 2000U);
        EXPECT_EQ(sizes.GetQuantile(1), 3000U);
    }
    EXPECT_TRUE(FailsWith([] { Sizes("1 1 0.2\n3 1 1\n"); }, "count packets"));
    EXPECT_TRUE(FailsWith([] { Sizes("size(kB) cdf\n100 0.2\n300 1\n"); }, "in 'kB'"));
    EXPECT_TRUE(FailsWith([] { Sizes("100 0.2\n300 0.9\n"); }, "ends at 0.9"));
    EXPECT_TRUE(FailsWith([] { Sizes("100 0.7\n300 0.3\n400 1\n"); }, "cumulative"));
}

TEST(FabricFiles, LetsAStatedMeanChooseBetweenStepsAndLines)
{
    const std::string points = "1000 0.5\n10000 0.8\n130000 1.0\n";
    const FlowSizes steps = Sizes("29500\n" + points, 1);
    EXPECT_DOUBLE_EQ(steps.GetMean(), 0.5 * 1000 + 0.3 * 10000 + 0.2 * 130000);
    EXPECT_EQ(steps.GetQuantile(0.5), 1000U);
    EXPECT_EQ(steps.GetQuantile(0.51), 10000U);
    EXPECT_EQ(steps.GetQuantile(0.81), 130000U);
    EXPECT_DOUBLE_EQ(Sizes("29500\n" + points, 1460).GetMean(), 29500 * 1460);
    for (const char* first : {"", "16150\n", "3\n"}) // nothing, the linear mean, the number of rows
    {
        EXPECT_DOUBLE_EQ(Sizes(first + points, 1).GetMean(), 16150) << first;
    }
    EXPECT_TRUE(
        FailsWith([&] { Sizes("20000\n" + points, 1); }, "16150 if linear, or 29500 in steps"));
}

TEST(FabricFiles, IgnoresNoUnitInAHeadingOrComment)
{
    const std::string points = "100 0.2\n300 1\n";
    for (const auto& entry :
         std::map<std::string, std::string>{{"size_kB cdf\n", "in 'kB'"},
                                            {"packets cdf\n", "in 'packets'"},
                                            {"# flow sizes in KB\n", "in 'KB'"},
                                            {"size_cells cdf\n", "'size_cells' is not understood"}})
    {
        EXPECT_TRUE(FailsWith([&] { Sizes(entry.first + points); }, entry.second)) << entry.first;
        EXPECT_DOUBLE_EQ(Sizes(entry.first + points, 1000).GetMean(), 180e3) << entry.first;
    }
    EXPECT_DOUBLE_EQ(Sizes("cdf,flow_size_bytes\n0.2,10\n1,30\n").GetMean(), 18);

    const std::string inMs = "1\n# src dst priority size start (ms)\n0 1 3 5000 2";
    EXPECT_TRUE(FailsWith([&] { Flows(inMs); }, "flows.txt:3: the time '2' would be in seconds"));
    EXPECT_DOUBLE_EQ(Flows(inMs + "ms").at(0).start, 0.002);
    EXPECT_TRUE(FailsWith([] { Flows("src dst pg size_kB start\n1\n0 1 3 50 2\n"); }, "'kB'"));
    EXPECT_TRUE(FailsWith([] { Topology("# delays in ms\n2 0 1\n0 1 1Gbps 0.001 0\n"); }, "'ms'"));
    for (const auto& entry : std::map<std::string, std::string>{
             {"# src dst rate delay(ms) error\n0 1 1Gbps 0.001 0\n", "line 2 speaks of 'ms'"},
             {"src dst rate delay_us error\n0 1 1Gbps 0.5 0\n", "line 2 speaks of 'us'"},
             {"0 1 1Gbps 0.001 0 # delay in ms\n", "line 2 speaks of 'ms'"},
             {"0 1 1Gbps 0.001 0\n\nDelays are in milliseconds\n", "line 4 speaks of"},
             {"# all delays ms\n0 1 1Gbps 0.001 0\n", "speaks of 'ms'"},
             {"# link delay, us\n0 1 1Gbps 0.001 0\n", "speaks of 'us'"},
             {"# delayMs\n0 1 1Gbps 0.001 0\n", "speaks of 'Ms'"},
             {"src dst rate error delay\n0 1 1Gbps 0 0.000001\n", "this heading"},
             {"src dst rate delay jitter\n0 1 1Gbps 1us 0.3\n", "this heading"},
             {"# rates in Mbps\n0 1 100000 1us 0\n", "would be in bit/s"},
             {"# a b rate delay error (%)\n0 1 1Gbps 1us 0.1\n", "speaks of 'percent'"}})
    {
        EXPECT_TRUE(FailsWith([&] { Topology("2 0 1\n" + entry.first); }, entry.second))
            << entry.first;
    }
    EXPECT_TRUE(
        FailsWith([] { Flows("1\n0 1 3 50 2\n# sizes in KB\n"); }, "flows.txt:3: this line"));
    EXPECT_EQ(Flows("1\n0 1 3 100 50 2\nsrc0 dst0 pg dst_port flowSize start_time\n").size(), 1U);
    EXPECT_EQ(Topology("2 0 1\n0 1 1Gbps 0.001 0\nsrc0 dst0 rate delay error_rate\n").links.size(),
              1U);
    EXPECT_TRUE(FailsWith([] { Sizes("100 0.2\n300 1\n# sizes in KB\n"); }, "in 'KB'"));
}

TEST(FabricRoutes, TakeTheFewestHopsInAFatTree)
{
    const FabricTopology tree = FabricTopology::FatTree({4, 2, 2, 4, 2}, {}, {});
    EXPECT_EQ(tree.GetNNodes(), 16U + 20U);
    EXPECT_EQ(tree.links.size(), 48U);
    const FabricRoutes routes(tree, 1);
    for (uint32_t a = 0; a < 16; ++a)
    {
        for (uint32_t b = 0; b < 16; ++b)
        {
            const std::size_t hops = a == b ? 0 : a / 2 == b / 2 ? 2 : a / 4 == b / 4 ? 4 : 6;
            EXPECT_EQ(routes.GetPath({a, b, 1, 2}).size(), hops);
        }
    }
    const FabricRoutes apart(Topology("4 2 2\n2 3\n0 2 1Gbps 1us 0\n1 3 1Gbps 1us 0\n"), 1);
    EXPECT_TRUE(FailsWith([&] { apart.GetPath({0, 1, 1, 2}); }, "no path"));
}

TEST(FabricRoutes, SpreadFlowsEvenlyOverAllPaths)
{
    // The delays name the links. If two tiers hashed alike, half of the cores would stay idle.
    FabricTopology tree = FabricTopology::FatTree({4, 2, 2, 4, 2}, {}, {});
    for (std::size_t i = 0; i < tree.links.size(); ++i)
    {
        tree.links[i].cable.delay = 1e-6 * static_cast<double>(i);
    }
    const FabricRoutes routes(tree, 7);
    std::map<double, int> flowsByCoreLink;
    for (uint16_t port = 0; port < 4000; ++port)
    {
        ++flowsByCoreLink[routes.GetPath({0, 15, port, 4791}).at(2).delay];
    }
    ASSERT_EQ(flowsByCoreLink.size(), 4U);
    for (const auto& entry : flowsByCoreLink)
    {
        EXPECT_NEAR(entry.second, 1000, 4 * 27.4); // the binomial's standard deviation
    }
}

TEST(FabricRoutes, GiveTheIdealTimeThatIsWorkedOutByHand)
{
    // At 8 Gb/s a byte takes 1 ns. Three frames of 1078 byte times leave the host, the switch
    // repeats the last without its gap of 12, and two of 72 bring the acknowledgement back.
    const FabricRoutes routes(FabricTopology::LeafSpine(1, 0, 2, {8e9, 1e-6}, {}), 1);
    EXPECT_NEAR(routes.GetIdealTime({0, 1, 1, 2}, 3000, {1000, 40}),
                (3 * 1078 - 12 + 1066 + 2 * 72 + 4000) * 1e-9,
                1e-15);
}

TEST(FabricResults, BinSlowdownsBySize)
{
    std::vector<FabricFlowResult> flows;
    for (uint64_t i = 2000; i > 0; --i)
    {
        flows.push_back({{0, 1, i}, 2, i, 2.0 * static_cast<double>(i)});
    }
    EXPECT_EQ(GetSlowdownPercentile(flows, 99), 1980);
    const Table table = TabulateSlowdown(flows);
    ASSERT_EQ(table.rows.size(), 20U);
    std::vector<double> second;
    for (const Cell& cell : table.rows[1])
    {
        second.push_back(std::get<double>(cell.value));
    }
    EXPECT_EQ(second, (std::vector<double>{200, 100, 150, 195, 199}));
}

} // namespace
