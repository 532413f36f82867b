/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-dither-network.h"
#include "ipa-test-network.h"
#include "ipa-test-support.h"

#include "ns3/ipa-monitor-helper.h"
#include "ns3/ipa-report-io.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

namespace ns3::ipa::test
{

namespace
{

MonitorHelper
MakeSeriesHelper(uint32_t intervals, double start = 0)
{
    MonitorHelper helper;
    helper.SetMonitorAttribute("Flows", BooleanValue(true));
    helper.SetMonitorAttribute("SeriesIntervals", UintegerValue(intervals));
    helper.SetMonitorAttribute("StartTime", TimeValue(Seconds(start)));
    return helper;
}

/// @return a measure's tracks, of one port or of all ports and flows
std::vector<TimeSeries::Track>
FindTracks(const TimeSeries& series, const std::string& measure, const std::string& name = "")
{
    std::vector<TimeSeries::Track> tracks;
    for (const TimeSeries::Track& track : series.tracks)
    {
        if (track.measure == measure && (name.empty() || track.name == name))
        {
            tracks.push_back(track);
        }
    }
    return tracks;
}

void
ExpectSeriesAddUp(FunctionCase& test, const Monitor& monitor, const std::string& what)
{
    const Report report = monitor.GetReport();
    const TimeSeries series = monitor.GetSeries();
    const auto sum = [](const TimeSeries::Track& track) {
        return std::accumulate(track.values.begin(), track.values.end(), 0.0);
    };
    test.Expect(report.queues[0].loss > 0 && !report.flows.empty(), what + " has loss and flows");
    for (const QueueReport& queue : report.queues)
    {
        if (queue.arrivals == 0)
        {
            continue;
        }
        const auto get = [&](const char* measure) {
            return FindTracks(series, measure, queue.name).at(0);
        };
        const std::vector<double> peaks = get("peak").values;
        test.ExpectNear(sum(get("drops")), queue.loss, 0, what + ": drops");
        test.ExpectNear(sum(get("marks")), queue.marks, 0, what + ": marks");
        test.ExpectNear(*std::max_element(peaks.begin(), peaks.end()),
                        queue.peak,
                        0,
                        what + ": peak");
        test.ExpectNear(sum(get("backlog")) * series.interval,
                        queue.workload,
                        1e-9,
                        what + ": backlog");
        test.ExpectNear(sum(get("utilization")) * series.interval,
                        queue.utilization * report.duration,
                        1e-9,
                        what + ": utilization");
    }
    const std::vector<TimeSeries::Track> goodputs = FindTracks(series, "goodput");
    test.Expect(goodputs.size() == report.flows.size(), what + ": every flow");
    for (std::size_t i = 0; i < goodputs.size(); ++i)
    {
        test.ExpectNear(sum(goodputs[i]) * series.interval / 8,
                        report.flows[i].receivedBytes,
                        1e-9,
                        what + ": goodput");
    }
}

void
SeriesAgainstTotals(FunctionCase& test)
{
    for (uint32_t seed = 1; seed <= 6; ++seed)
    {
        // The window starts and ends at odd times, and in half of the runs the end is unknown.
        TestNetwork network =
            TestNetwork::Pair(seed % 3 == 0 ? TestNetwork::DEVICE : TestNetwork::FIFO, 3);
        network.run = seed;
        network.duration = 0.9 + 0.37 * seed;
        network.drains = seed % 2 == 0;
        const double start = 0.013 * (seed - 1);
        const uint32_t most = 17 * seed;
        const Ptr<Monitor> monitor = network.Run({}, MakeSeriesHelper(most, start));
        ExpectSeriesAddUp(test, *monitor, Concat("seed ", seed));
        const TimeSeries series = monitor->GetSeries();
        const std::size_t count = series.tracks.at(0).values.size();
        test.Expect(count <= most && 5 * count >= most, Concat(count, " intervals of ", most));
        test.ExpectNear(series.start, start, 1e-9, "the start");
        test.ExpectNear(series.end - series.start, monitor->GetReport().duration, 1e-9, "the end");
        const Ptr<Monitor> plain = network.Run({}, MakeSeriesHelper(0, start));
        test.Expect(Concat(plain->GetReport()) == Concat(monitor->GetReport()),
                    "no result changes");
        test.Expect(Refuses([&plain] { plain->GetSeries(); }, "SeriesIntervals"),
                    "none was asked for");
    }
}

void
SeriesInParts(FunctionCase& test)
{
    TestNetwork network = TestNetwork::Pair(TestNetwork::FIFO, 3);
    network.duration = 4;
    const Ptr<Monitor> monitor = MakeSeriesHelper(100).Install(network.Build());
    Simulator::Schedule(Seconds(0.3), [&] { monitor->GetSeries(); });
    Simulator::Schedule(Seconds(1), &Monitor::Reset, monitor);
    Simulator::Schedule(Seconds(2), &Monitor::Stop, monitor);
    Simulator::Schedule(Seconds(3), &Monitor::Start, monitor);
    Simulator::Run();
    Simulator::Destroy();
    ExpectSeriesAddUp(test, *monitor, "a window in parts");
    const TimeSeries series = monitor->GetSeries();
    test.Expect(series.start == 1 && series.interval == 0.05, "it starts at the reset");
    for (const char* measure : {"utilization", "peak"})
    {
        const std::vector<double> values = FindTracks(series, measure).at(0).values;
        test.Expect(values.size() == 60 && std::count(&values[20], &values[40], 0) == 20,
                    "nothing counts while it is closed");
    }
}

/// The mean of a traced value over each tenth of a second, worked out from every change.
struct TracedMeans
{
    void Set(double next)
    {
        for (; tick < Simulator::Now().GetMicroSeconds(); ++tick)
        {
            means.at(tick / 100000) += value / 100000;
        }
        value = next;
    }

    std::array<double, 60> means{}; //!< By interval
    double value{0};                //!< Now
    int64_t tick{0};                //!< The microseconds that are in the means
};

void
SeriesAgainstTraces(FunctionCase& test)
{
    TcpChain chain;
    chain.flows = 1;
    chain.noise = 0;
    chain.limit = 8;
    chain.Build();
    const Ptr<Monitor> monitor = MakeSeriesHelper(60, 2).InstallAll();
    TracedMeans cwnd;
    TracedMeans rtt;
    TracedMeans backlog;
    std::array<double, 60> drops{};
    std::array<double, 60> bytes{};
    const auto now = [] { return Simulator::Now().GetMilliSeconds() / 100; };
    Simulator::Schedule(Seconds(1.5), [&] {
        const std::string socket = "/NodeList/2/$ns3::TcpL4Protocol/SocketList/0/";
        const std::string disc = "/NodeList/0/$ns3::TrafficControlLayer/RootQueueDiscList/1/";
        const std::string queue = "/NodeList/0/DeviceList/1/$ns3::PointToPointNetDevice/TxQueue/";
        using Count = Callback<void, uint32_t, uint32_t>;
        Config::ConnectWithoutContext(socket + "CongestionWindow",
                                      Count([&](uint32_t, uint32_t to) { cwnd.Set(to); }));
        Config::ConnectWithoutContext(
            socket + "RTT",
            Callback<void, Time, Time>([&](Time, Time to) { rtt.Set(to.GetSeconds()); }));
        const auto waiting = std::make_shared<std::array<uint32_t, 2>>();
        for (const std::size_t part : {0, 1})
        {
            Config::ConnectWithoutContext((part == 0 ? disc : queue) + "PacketsInQueue",
                                          Count([&backlog, waiting, part](uint32_t, uint32_t to) {
                                              waiting->at(part) = to;
                                              backlog.Set(waiting->at(0) + waiting->at(1));
                                          }));
        }
        Config::ConnectWithoutContext(disc + "Drop",
                                      Callback<void, Ptr<const QueueDiscItem>>(
                                          [&](Ptr<const QueueDiscItem>) { ++drops.at(now()); }));
        Config::ConnectWithoutContext("/NodeList/1/ApplicationList/0/$ns3::PacketSink/Rx",
                                      Callback<void, Ptr<const Packet>, const Address&>(
                                          [&](Ptr<const Packet> packet, const Address&) {
                                              bytes.at(now()) += packet->GetSize();
                                          }));
    });
    Simulator::Stop(Seconds(6));
    Simulator::Run();
    for (TracedMeans* traced : {&cwnd, &rtt, &backlog})
    {
        traced->Set(0);
    }
    Simulator::Destroy();
    Config::Reset();
    ExpectSeriesAddUp(test, *monitor, "TCP");
    const TimeSeries series = monitor->GetSeries();
    test.Expect(series.interval == 0.1, "four seconds are 40 intervals");
    for (std::size_t i = 0; i < 40; ++i)
    {
        const auto get = [&](const char* measure) {
            return FindTracks(series, measure).at(0).values.at(i);
        };
        test.ExpectNear(get("cwnd"), cwnd.means.at(20 + i), 1e-3, "the window");
        test.ExpectNear(get("rtt"), rtt.means.at(20 + i), 1e-3, "the round trip");
        test.Expect(std::abs(get("backlog") - backlog.means.at(20 + i)) < 1e-3, "the backlog");
        test.ExpectNear(get("drops"), drops.at(20 + i), 0, "the drops");
        test.ExpectNear(get("goodput"), 80 * bytes.at(20 + i), 1e-9, "the goodput");
        // The links take 24.1 ms, and each packet that waits adds 6 ms.
        test.Expect(get("delay") > 0.024 && get("delay") < 0.025 + 0.0061 * (chain.limit + 2),
                    "the delay");
    }
}

void
SeriesOfAWrappedWindow(FunctionCase& test)
{
    TcpChain chain;
    chain.flows = 1;
    Config::SetDefault("ns3::TcpSocket::InitialCwnd",
                       UintegerValue(4290000000 / TcpChain::SEGMENT));
    chain.Build();
    const Ptr<Monitor> monitor = MakeSeriesHelper(500).InstallAll();
    Simulator::Stop(Seconds(3));
    Simulator::Run();
    Simulator::Destroy();
    Config::Reset();
    const std::vector<double> windows = FindTracks(monitor->GetSeries(), "cwnd").at(0).values;
    test.Expect(std::isnan(windows.at(1)), "a window that TCP cannot have is left out");
    test.Expect(
        std::none_of(windows.begin(), windows.end(), [](double bytes) { return bytes > 1e6; }),
        "nor is it in any mean");
    test.Expect(windows.back() > 0, "later ones count");
}

/// The course of a run.
class SeriesTestSuite : public TestSuite
{
  public:
    SeriesTestSuite()
        : TestSuite("ipa-series", Type::SYSTEM)
    {
        AddTestCase(new FunctionCase("against the totals", SeriesAgainstTotals), QUICK_TEST);
        AddTestCase(new FunctionCase("a window in parts", SeriesInParts), QUICK_TEST);
        AddTestCase(new FunctionCase("against ns-3's traces", SeriesAgainstTraces), QUICK_TEST);
        AddTestCase(new FunctionCase("a wrapped window", SeriesOfAWrappedWindow), QUICK_TEST);
    }
};

SeriesTestSuite g_seriesTestSuite; //!< Registers the suite

} // namespace

} // namespace ns3::ipa::test
