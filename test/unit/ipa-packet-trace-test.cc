/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-test-files.h"

#include "ns3/ipa-error.h"
#include "ns3/ipa-packet-trace.h"

#include <random>

namespace ns3::ipa::test
{

namespace
{

/// @return the trace as "nanoseconds/size nanoseconds/size "
std::string
ShowTrace(const std::string& bytes)
{
    std::string shown;
    for (const TracePacket& packet : ParsePacketTrace(bytes, "f"))
    {
        shown += Concat(packet.nanoseconds, "/", packet.size, " ");
    }
    return shown;
}

/// @return the numbers as little-endian words
std::string
Words(const std::vector<uint32_t>& words)
{
    std::string bytes;
    for (const uint32_t word : words)
    {
        for (int shift = 0; shift < 32; shift += 8)
        {
            bytes += static_cast<char>(word >> shift);
        }
    }
    return bytes;
}

} // namespace

TEST(PacketTrace, HonoursNamesAndUnits)
{
    for (const char* text :
         {"0.25 1518\n0.75 64\n",
          "-0.25,1518.0\n2.5e-1,64\n",
          "bytes,seconds\n1518,1\n64,1.5\n",
          "time_ms,size_bits\n1000,12144\n1500,512\n",
          "Zeit [ms];Länge\n0,5;1518\n500,5;64\n",
          "Länge,timestamp (ns)\n1518,1700000000000000001\n64,1700000000500000001\n",
          "frame.number\tframe.len\tframe.time_epoch\n1\t1518\t1.7e9\n2\t64\t17000000005e-1\n",
          R"("No.","Time","Source","Destination","Protocol","Length","Info"
"1","0.000000","10.0.0.1","10.0.0.2","TCP","1518","80  >  5000 [SYN, ACK]; ""x"""
"2","0.500000","10.0.0.2","10.0.0.1","HTTP","64","ETag: ""a,b"""
)"})
    {
        EXPECT_EQ(ShowTrace(text), "0/1518 500000000/64 ") << text;
    }
}

TEST(PacketTrace, KeepsEveryNanosecondOfEpochTimes)
{
    std::mt19937_64 random(1);
    for (int i = 0; i < 200; ++i)
    {
        const uint64_t start = random() % 4'000'000'000;
        const uint64_t fraction = random() % 1'000'000'000;
        const std::string digits = std::to_string(1'000'000'000 + fraction).substr(1);
        EXPECT_EQ(ShowTrace(Concat(start, " 64\n", start, ".", digits, " 64\n")),
                  Concat("0/64 ", fraction, "/64 "));
    }
}

TEST(PacketTrace, NamesTheBadLine)
{
    const std::vector<std::pair<std::string, std::string>> cases = {
        {"1 64\n\n0.5 64\n", "f:3: the time is earlier"},
        {"1 64\n2 -64\n", "f:2: the size -64"},
        {"1 64.5\n", "f:1: the size 64.5"},
        {"1 0\n", "f:1: the size 0"},
        {"1 1e7\n", "f:1: the size"},
        {"1 64\ninf 64\n", "f:2: 'inf'"},
        {"1700000000000 64\n", "give its unit"},
        {"1 0.5 64\n", "f:1: with more than two columns"},
        {"time,source,port\n1,2,64\n", "f:2: with more than two columns"},
        {"time (days),size\n1,64\n", "'days' is not a unit of time"},
        {"Time,Length\n12:00:01.5,64\n", "f:2: times must be numbers"},
        {"time\n1\n", "f:2: column 2 has no value"},
    };
    for (const auto& bad : cases)
    {
        EXPECT_TRUE(FailsWith([&bad] { ShowTrace(bad.first); }, bad.second)) << bad.first;
    }
}

TEST(PacketTrace, ReadsCapturesWithTheOriginalLength)
{
    const std::string header = Words({0xA1B23C4D, 0x40002, 0, 0, 4, 1}); // nanoseconds, Ethernet
    const std::string first = Words({1'700'000'000, 999'999'999, 4, 1518, 0});
    const std::string second = Words({1'700'000'001, 1, 4, 60, 0});
#ifdef IPA_HAVE_PCAP
    EXPECT_EQ(ShowTrace(header + first + second), "0/1518 2/60 ");
    EXPECT_EQ(ReadPacketTrace(WriteScratch("capture.txt", header + first)).size(), 1U);
    EXPECT_TRUE(FailsWith([&] { ShowTrace(header + second + first); }, "f: packet 2: the time"));
    EXPECT_TRUE(FailsWith([&] { ShowTrace(header + first + "cut"); }, "f: packet 2: truncated"));
    EXPECT_TRUE(FailsWith([&] { ShowTrace(header); }, "no packets"));
    EXPECT_TRUE(FailsWith([&] { ShowTrace(header.substr(0, 9)); }, "f: truncated"));
#else
    EXPECT_TRUE(FailsWith([&] { ShowTrace(header + first + second); }, "libpcap-dev"));
#endif
}

} // namespace ns3::ipa::test
