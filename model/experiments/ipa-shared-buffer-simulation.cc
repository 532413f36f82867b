/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-shared-buffer-simulation.h"

#include "ns3/data-rate.h"
#include "ns3/ipa-error.h"
#include "ns3/ipa-shared-buffer-helper.h"
#include "ns3/ipa-shared-buffer.h"
#include "ns3/node-container.h"
#include "ns3/packet.h"
#include "ns3/point-to-point-helper.h"
#include "ns3/queue-disc.h"
#include "ns3/random-variable-stream.h"
#include "ns3/simulator.h"
#include "ns3/traffic-control-layer.h"

#include <algorithm>
#include <cmath>
#include <deque>

namespace ns3::ipa
{

namespace
{

// Frames are so large that neither their rounding to bytes nor the PPP header, which is their least
// size, bends the exponential distribution. ns-3 stores no bytes for an empty payload.
constexpr double MEAN_FRAME_BYTES = 1e5;
constexpr uint32_t PPP_HEADER_BYTES = 2;
constexpr double FASTEST_SERVICE_RATE = 1000; // frames per simulated second

constexpr std::size_t BATCHES = 20;
constexpr std::size_t SLICES_PER_BATCH = 8;
constexpr std::size_t WARM_UP_SLICES = 2 * SLICES_PER_BATCH;
constexpr std::size_t SLICES = WARM_UP_SLICES + BATCHES * SLICES_PER_BATCH;

/// A payload without a network header.
class BareItem : public QueueDiscItem
{
  public:
    explicit BareItem(uint32_t bytes)
        : QueueDiscItem(Create<Packet>(bytes), Address(), 0x0800) // PPP carries only IP
    {
    }

    void AddHeader() override
    {
    }

    bool Mark() override
    {
        return false;
    }
};

/// What has happened at a port since the run began.
struct Totals
{
    double arrivals{0};      //!< Packets offered
    double drops{0};         //!< Packets refused
    double sent{0};          //!< Transmissions ended
    double busySeconds{0};   //!< Time in which it held a packet
    double packetSeconds{0}; //!< The time integral of what it held
};

/// Feeds one port, and measures it. A PoissonSource would not do: UDP bounds its sizes and adds
/// headers, and what it sends straight to a device passes no queue disc.
class PortDriver
{
  public:
    /// Schedules arrivals at this rate per second, from two random streams that start at this one.
    PortDriver(Ptr<NetDevice> device, double rate, Time end, int64_t stream)
        : m_device(device),
          m_layer(device->GetNode()->GetObject<TrafficControlLayer>()),
          m_rate(rate),
          m_end(end),
          m_gaps(CreateObject<ExponentialRandomVariable>()),
          m_sizes(CreateObject<ExponentialRandomVariable>())
    {
        m_gaps->SetStream(stream);
        m_sizes->SetStream(stream + 1);
        m_device->TraceConnectWithoutContext("PhyTxEnd", MakeCallback(&PortDriver::Sent, this));
        m_layer->GetRootQueueDiscOnDevice(device)->TraceConnectWithoutContext(
            "Drop",
            MakeCallback(&PortDriver::Dropped, this));
        ScheduleArrival();
    }

    /// Notes what the port holds from now on.
    void SetOccupancy(uint64_t occupancy)
    {
        const Time now = Simulator::Now();
        const double seconds = (now - m_lastChange).GetSeconds();
        m_totals.busySeconds += m_occupancy > 0 ? seconds : 0;
        m_totals.packetSeconds += static_cast<double>(m_occupancy) * seconds;
        m_occupancy = occupancy;
        m_lastChange = now;
    }

    /// Notes the totals at the end of a slice of the run.
    void EndSlice()
    {
        SetOccupancy(m_occupancy);
        m_history.push_back(m_totals);
    }

    /// @return what happened in so many slices, from this one after the warm-up
    Totals GetSlices(std::size_t first, std::size_t count) const
    {
        const Totals& before = m_history.at(WARM_UP_SLICES - 1 + first);
        const Totals& after = m_history.at(WARM_UP_SLICES - 1 + first + count);
        return {after.arrivals - before.arrivals,
                after.drops - before.drops,
                after.sent - before.sent,
                after.busySeconds - before.busySeconds,
                after.packetSeconds - before.packetSeconds};
    }

  private:
    void ScheduleArrival()
    {
        const double gap = m_gaps->GetValue(1, 0);
        if (gap < m_rate * (m_end - Simulator::Now()).GetSeconds())
        {
            Simulator::Schedule(Seconds(gap / m_rate), &PortDriver::Arrive, this);
        }
    }

    void Arrive()
    {
        ++m_totals.arrivals;
        const auto frame =
            static_cast<uint32_t>(std::lround(m_sizes->GetValue(MEAN_FRAME_BYTES, 0)));
        m_layer->Send(m_device,
                      Create<BareItem>(std::max(frame, PPP_HEADER_BYTES) - PPP_HEADER_BYTES));
        ScheduleArrival();
    }

    void Dropped(Ptr<const QueueDiscItem>)
    {
        ++m_totals.drops;
    }

    void Sent(Ptr<const Packet>)
    {
        ++m_totals.sent;
    }

    Ptr<NetDevice> m_device;                //!< The port's device
    Ptr<TrafficControlLayer> m_layer;       //!< Where packets enter
    double m_rate;                          //!< Arrivals per second
    Time m_end;                             //!< The end of the run
    Ptr<ExponentialRandomVariable> m_gaps;  //!< Times between arrivals
    Ptr<ExponentialRandomVariable> m_sizes; //!< Sizes on the wire
    uint64_t m_occupancy{0};                //!< What the port holds
    Time m_lastChange;                      //!< Since when
    Totals m_totals;                        //!< Up to then
    std::vector<Totals> m_history;          //!< At the end of each slice
};

/// Hands the buffer's Occupancy trace to the port's driver.
void
ReportOccupancy(std::deque<PortDriver>* drivers, uint32_t port, uint64_t occupancy)
{
    (*drivers)[port].SetOccupancy(occupancy);
}

/// @return the devices of a new node with the model's buffer; its unit of time lasts so many
/// seconds
NetDeviceContainer
BuildSwitch(const SharedBufferModel& model, double secondsPerUnit)
{
    NodeContainer nodes;
    nodes.Create(2);
    nodes.Get(0)->AggregateObject(CreateObject<TrafficControlLayer>());
    NetDeviceContainer devices;
    std::vector<SharingRule> rules;
    for (const SharedBufferModel::Port& port : model.ports)
    {
        const double bitRate = 8 * MEAN_FRAME_BYTES * port.serviceRate / secondsPerUnit;
        PointToPointHelper link;
        link.SetDeviceAttribute("DataRate", DataRateValue(DataRate(std::llround(bitRate))));
        devices.Add(link.Install(nodes).Get(0));
        rules.push_back(port.rule);
    }
    const QueueSize size(QueueSizeUnit::PACKETS, static_cast<uint32_t>(model.buffer));
    SharedBufferHelper helper(size);
    helper.SetHoldDuringTransmission(true);
    helper.Install(devices);
    nodes.Get(0)->GetObject<SharedBuffer>()->Configure(size, rules);
    return devices;
}

/// @return the correlation of the port's occupancy from each slice to the next
double
GetSliceCorrelation(const PortDriver& driver)
{
    constexpr std::size_t count = SLICES - WARM_UP_SLICES;
    const double mean = driver.GetSlices(0, count).packetSeconds / count;
    double squares = 0;
    double products = 0;
    double previous = 0;
    for (std::size_t slice = 0; slice < count; ++slice)
    {
        const double deviation = driver.GetSlices(slice, 1).packetSeconds - mean;
        squares += deviation * deviation;
        products += deviation * previous;
        previous = deviation;
    }
    return squares > 0 ? products / squares : 0;
}

/// Adds a port's batch means, and the reasons to distrust them.
void
AddPort(const PortDriver& driver,
        double batchSeconds,
        double secondsPerUnit,
        SharedBufferSimulation& result)
{
    const std::size_t index = result.ports.size();
    SharedBufferSimulation::Port& port = result.ports.emplace_back();
    std::size_t lossyBatches = 0;
    for (std::size_t i = 0; i < BATCHES; ++i)
    {
        const Totals batch = driver.GetSlices(i * SLICES_PER_BATCH, SLICES_PER_BATCH);
        if (batch.arrivals > 0)
        {
            port.blocking.Add(batch.drops / batch.arrivals);
        }
        port.throughput.Add(batch.sent / batchSeconds * secondsPerUnit);
        port.utilization.Add(batch.busySeconds / batchSeconds);
        port.occupancy.Add(batch.packetSeconds / batchSeconds);
        lossyBatches += batch.drops > 0 ? 1 : 0;
    }
    if (2 * lossyBatches < BATCHES)
    {
        result.warnings.push_back(Concat("port ",
                                         index,
                                         " dropped packets in only ",
                                         lossyBatches,
                                         " of ",
                                         BATCHES,
                                         " batches, too few to estimate its blocking"));
    }
    if (GetSliceCorrelation(driver) > 0.6)
    {
        result.warnings.push_back(Concat("the occupancy of port ",
                                         index,
                                         " changes too slowly for a run of this length, so its "
                                         "intervals are too narrow; simulate more packets"));
    }
}

} // namespace

SharedBufferSimulation
SimulateSharedBuffer(const SharedBufferModel& model, uint64_t packets)
{
    model.Check();
    Require(packets >= 1000, "a simulation needs at least 1000 packets, not ", packets);
    double fastest = 0;
    for (const SharedBufferModel::Port& port : model.ports)
    {
        fastest = std::max(fastest, port.serviceRate);
    }
    const double secondsPerUnit = fastest / FASTEST_SERVICE_RATE;
    double totalRate = 0;
    for (const SharedBufferModel::Port& port : model.ports)
    {
        Require(port.load <= 1000, "a load above 1000 cannot be simulated");
        Require(port.serviceRate >= fastest / 1e4,
                "service rates more than 10000 times apart cannot be simulated");
        totalRate += port.load * port.serviceRate / secondsPerUnit;
    }
    const double seconds = static_cast<double>(packets) / totalRate;
    Require(seconds < Time::Max().GetSeconds() / 4, "the loads are too low to be simulated");
    const Time slice = Seconds(seconds / (SLICES - WARM_UP_SLICES));
    const Time end = slice * static_cast<int64_t>(SLICES);

    const NetDeviceContainer devices = BuildSwitch(model, secondsPerUnit);
    std::deque<PortDriver> drivers; // their addresses must not change
    for (uint32_t i = 0; i < devices.GetN(); ++i)
    {
        const double rate = model.ports[i].load * model.ports[i].serviceRate / secondsPerUnit;
        drivers.emplace_back(devices.Get(i), rate, end, 2 * int64_t{i});
    }
    devices.Get(0)->GetNode()->GetObject<SharedBuffer>()->TraceConnectWithoutContext(
        "Occupancy",
        MakeBoundCallback(&ReportOccupancy, &drivers));
    for (std::size_t i = 0; i < SLICES; ++i)
    {
        Simulator::Stop(slice);
        Simulator::Run();
        for (PortDriver& driver : drivers)
        {
            driver.EndSlice();
        }
    }
    Simulator::Destroy();

    SharedBufferSimulation result;
    for (const PortDriver& driver : drivers)
    {
        AddPort(driver, slice.GetSeconds() * SLICES_PER_BATCH, secondsPerUnit, result);
    }
    return result;
}

} // namespace ns3::ipa
