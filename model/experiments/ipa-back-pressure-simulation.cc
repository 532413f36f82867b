/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-back-pressure-simulation.h"

#include "../common/internal/ipa-warning-codes.h"

#include "ns3/double.h"
#include "ns3/inet-socket-address.h"
#include "ns3/internet-stack-helper.h"
#include "ns3/ipa-error.h"
#include "ns3/ipa-markov-source.h"
#include "ns3/ipa-statistics.h"
#include "ns3/ipv4-address-helper.h"
#include "ns3/ipv4-static-routing-helper.h"
#include "ns3/point-to-point-helper.h"
#include "ns3/simulator.h"
#include "ns3/traffic-control-helper.h"
#include "ns3/uinteger.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <valarray>

namespace ns3::ipa
{

namespace
{

// The link is the same for every model. Time is scaled so that a packet takes one slot on it.
constexpr uint32_t PAYLOAD_BYTES = 970;
constexpr uint64_t LINK_BIT_RATE = 8000000; // 1000 bytes with UDP, IPv4 and PPP, in a millisecond
constexpr double SLOT_SECONDS = 1e-3;

constexpr uint64_t FIRST_BATCH_SLOTS = 1000;
constexpr std::size_t SLOT_BATCHES = 32;
constexpr double LEAST_EVENTS = 1000; // signals and bursts, before an interval is trusted

/// What is summed over a batch, in packets and slots.
enum Sum
{
    SLOTS,
    PACKETS,
    WAITING,
    SIGNALS,
    PAUSED,
    BURSTS,
    TRANSMISSION,
    SOJOURN,
    SUMS
};

using Batch = std::valarray<double>; //!< By Sum

/// Listens to the sources, the disc and the device.
class Meter
{
  public:
    void Arrive(Ptr<const Packet>)
    {
        CatchUp();
        ++m_present;
        ++m_batch[PACKETS];
    }

    void Depart(Ptr<const Packet>)
    {
        CatchUp();
        --m_present;
    }

    void Signal(uint8_t, bool paused)
    {
        CatchUp();
        m_paused = paused;
        ++m_batch[SIGNALS];
    }

    void EndBurst(Time length)
    {
        const double slots = length.GetSeconds() / SLOT_SECONDS;
        ++m_batch[BURSTS];
        m_batch[TRANSMISSION] += slots;
        m_batch[SOJOURN] += slots + GetWaiting();
    }

    /// Runs the simulator. @return the sums of that stretch
    Batch Measure(uint64_t slots)
    {
        m_batch = 0;
        Simulator::Stop(MilliSeconds(slots));
        Simulator::Run();
        CatchUp();
        return m_batch;
    }

  private:
    double GetWaiting() const
    {
        return std::max(m_present - 1, 0.0);
    }

    void CatchUp()
    {
        const int64_t now = Simulator::Now().GetTimeStep();
        const double slots = static_cast<double>(now - m_updated) * m_slotsPerStep;
        m_updated = now;
        m_batch[SLOTS] += slots;
        m_batch[WAITING] += GetWaiting() * slots;
        m_batch[PAUSED] += m_paused ? slots : 0;
    }

    double m_slotsPerStep{1 / static_cast<double>(MilliSeconds(1).GetTimeStep())};
    Batch m_batch = Batch(SUMS);
    int64_t m_updated{0};
    double m_present{0};
    bool m_paused{false};
};

/// @return a packet that is small against every volume that matters, and divides the hysteresis
double
ChoosePacketSize(const BackPressureModel& model)
{
    const double gap = model.highThreshold - model.lowThreshold;
    const double band = gap > 0 ? gap : model.highThreshold;
    const double content = BackPressureSolution(model).GetMetrics().meanContent;
    const double burst = model.peakRate / model.onToOff;
    const double wanted = std::min({band / 64, burst / 8, content > 0 ? content / 64 : band});
    return band / std::ceil(band / wanted);
}

void
BuildNetwork(const BackPressureModel& model, double packetSize, Meter& meter)
{
    const NodeContainer nodes(2);
    PointToPointHelper link;
    link.SetDeviceAttribute("DataRate", DataRateValue(DataRate(LINK_BIT_RATE)));
    link.SetQueue("ns3::DropTailQueue<Packet>", "MaxSize", QueueSizeValue(QueueSize("1p")));
    const Ptr<NetDevice> device = link.Install(nodes).Get(0);
    device->TraceConnectWithoutContext("PhyTxEnd", MakeCallback(&Meter::Depart, &meter));
    InternetStackHelper internet; // not on the receiver, which then ignores the packets
    internet.SetRoutingHelper(Ipv4StaticRoutingHelper());
    internet.SetIpv6StackInstall(false);
    internet.Install(nodes.Get(0));

    // One waiting packet is in the device queue, where the disc does not count it. The count also
    // swings by a packet around the fluid content, and the disc pauses at the top of a swing.
    const auto inDisc = [packetSize](double level) {
        const double packets = std::max(std::round(level / packetSize) - 1, 0.0);
        return QueueSizeValue(QueueSize(QueueSizeUnit::PACKETS, static_cast<uint32_t>(packets)));
    };
    TrafficControlHelper control;
    control.SetRootQueueDisc("ns3::ipa::PauseQueueDisc",
                             "HighThreshold",
                             inDisc(model.highThreshold + packetSize),
                             "LowThreshold",
                             inDisc(model.lowThreshold),
                             "MaxSize",
                             QueueSizeValue(QueueSize("1000000000p")));
    const auto disc = DynamicCast<PauseQueueDisc>(control.Install(device).Get(0));
    disc->TraceConnectWithoutContext("Pause", MakeCallback(&Meter::Signal, &meter));
    Ipv4AddressHelper("10.0.0.0", "255.255.255.0").Assign(NetDeviceContainer(device));

    const auto bitRate = [&model](double rate) {
        const double bits = rate / model.serviceRate * 8 * PAYLOAD_BYTES / SLOT_SECONDS;
        return DataRateValue(DataRate(static_cast<uint64_t>(std::llround(bits))));
    };
    const double perSecond = packetSize / model.serviceRate / SLOT_SECONDS;
    for (uint32_t i = 0; i < model.sources; ++i)
    {
        const auto source = CreateObject<MarkovSource>();
        source->SetAttribute("Remote", AddressValue(InetSocketAddress("10.0.0.2", 9)));
        source->SetAttribute("PacketSize", UintegerValue(PAYLOAD_BYTES));
        source->SetAttribute("PeakRate", bitRate(model.peakRate));
        source->SetAttribute("PausedRate", bitRate(model.pausedRate));
        source->SetAttribute("OnToOff", DoubleValue(model.onToOff * perSecond));
        source->SetAttribute("OffToOn", DoubleValue(model.offToOn * perSecond));
        source->SetAttribute("PausedOnToOff", DoubleValue(model.pausedOnToOff * perSecond));
        source->SetAttribute("PausedOffToOn", DoubleValue(model.pausedOffToOn * perSecond));
        source->AssignStreams(i);
        source->Follow(disc);
        source->TraceConnectWithoutContext("Tx", MakeCallback(&Meter::Arrive, &meter));
        source->TraceConnectWithoutContext("BurstEnd", MakeCallback(&Meter::EndBurst, &meter));
        nodes.Get(0)->AddApplication(source);
    }
}

/// Fills in a result from the batches. @return whether it has the precision
bool
Estimate(const std::vector<Batch>& batches,
         double slot,
         double precision,
         BackPressureSimulation::Result& result)
{
    const Batch total = std::accumulate(batches.begin(), batches.end(), Batch(SUMS));
    bool precise = total[SIGNALS] >= LEAST_EVENTS && total[BURSTS] >= LEAST_EVENTS;
    using M = BurstBackPressureMetrics;
    const auto ratio = [&](double M::*metric, Sum over, Sum under, double unit) {
        const double mean = total[over] / total[under];
        SampleMean residual;
        for (const Batch& batch : batches)
        {
            residual.Add(batch[over] - mean * batch[under]);
        }
        const double halfWidth =
            residual.GetHalfWidth() * static_cast<double>(batches.size()) / total[under];
        result.estimate.*metric = mean * unit;
        result.halfWidth.*metric = halfWidth * unit;
        precise = precise && (over == PAUSED || halfWidth <= precision * mean);
    };
    ratio(&M::throughput, PACKETS, SLOTS, result.packetSize / slot);
    ratio(&M::meanContent, WAITING, SLOTS, result.packetSize);
    ratio(&M::meanDelay, WAITING, PACKETS, slot);
    ratio(&M::signalRate, SIGNALS, SLOTS, 1 / slot);
    ratio(&M::pausedShare, PAUSED, SLOTS, 1);
    result.estimate.emptyShare = result.halfWidth.emptyShare = NAN;
    ratio(&M::meanTransmissionTime, TRANSMISSION, BURSTS, slot);
    ratio(&M::meanSojournTime, SOJOURN, BURSTS, slot);
    result.duration = total[SLOTS] * slot;
    return precise;
}

} // namespace

BackPressureSimulation::Result
BackPressureSimulation::Run(const BackPressureModel& model) const
{
    model.Check();
    Require(model.highThreshold > 0, "a simulation needs a positive highThreshold");
    Require(precision >= 0, "precision must not be negative");
    Require(packetSize >= 0, "packetSize must not be negative");
    Require(maxPackets >= 2 * SLOT_BATCHES * FIRST_BATCH_SLOTS && maxPackets <= 1000000000000,
            "maxPackets must be from ",
            2 * SLOT_BATCHES * FIRST_BATCH_SLOTS,
            " to 1e12");
    Result result;
    result.packetSize = packetSize > 0 ? packetSize : ChoosePacketSize(model);
    const double slot = result.packetSize / model.serviceRate;
    const double high = model.highThreshold / result.packetSize;
    Require(high >= 2 && high <= 1e6,
            "highThreshold must be 2 to 1000000 times packetSize, but is ",
            high,
            " times");
    Require(model.sources * model.peakRate <= 1000 * model.serviceRate &&
                model.sources * model.pausedRate <= 1000 * model.serviceRate &&
                model.peakRate >= 1e-4 * model.serviceRate,
            "a simulation needs rates from 0.0001 to 1000 times serviceRate");
    const double switchRate =
        std::max({model.onToOff, model.offToOn, model.pausedOnToOff, model.pausedOffToOn});
    Require(model.sources * switchRate * slot <= 100,
            "the periods would end far more often than packets pass; lower packetSize");

    Meter meter;
    BuildNetwork(model, result.packetSize, meter);
    uint64_t slots = FIRST_BATCH_SLOTS;
    uint64_t used = std::min(static_cast<uint64_t>(100 * high), maxPackets / 10);
    meter.Measure(used); // the way up from an empty buffer
    std::vector<Batch> batches;
    bool precise = false;
    for (; !precise && used + slots <= maxPackets; used += slots)
    {
        if (batches.size() == 2 * SLOT_BATCHES)
        {
            for (std::size_t i = 0; i < SLOT_BATCHES; ++i)
            {
                batches[i] = batches[2 * i] + batches[2 * i + 1];
            }
            batches.resize(SLOT_BATCHES);
            slots *= 2;
        }
        batches.push_back(meter.Measure(slots));
        precise = batches.size() >= SLOT_BATCHES && Estimate(batches, slot, precision, result);
    }
    Simulator::Destroy();

    if (!precise)
    {
        result.estimate.warnings.push_back(
            {code::SHORT_RUN, "", "the simulation reached its most packets before its precision"});
    }
    const double gap = model.highThreshold - model.lowThreshold;
    if (std::min(gap, result.estimate.meanContent) < 20 * result.packetSize)
    {
        result.estimate.warnings.push_back(
            {code::COARSE_PACKETS,
             "",
             "the gap between the thresholds, or the mean content, is under 20 packets, so the "
             "simulation need not agree with the fluid model"});
    }
    return result;
}

} // namespace ns3::ipa
