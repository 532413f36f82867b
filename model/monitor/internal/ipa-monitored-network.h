/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_MONITORED_NETWORK_H
#define IPA_MONITORED_NETWORK_H

#include "../../gradient/internal/ipa-diagnosis.h"
#include "ipa-counted-port.h"
#include "ipa-flow-meter.h"
#include "ipa-packet-tracker.h"
#include "ipa-series-meter.h"

#include "ns3/ipa-disc-traits.h"
#include "ns3/ipa-shared-buffer.h"
#include "ns3/ipa-threshold-queue-disc.h"
#include "ns3/queue.h"

#include <deque>
#include <map>
#include <optional>
#include <set>

namespace ns3::ipa
{

class LinkProbe;

/// The ns-3 objects that make up a port that the gradients model, and how to read its settings.
class PortReader
{
  public:
    /// @return a reader, or nothing unless the device is one end of a full-duplex link
    static std::optional<PortReader> Open(const Ptr<NetDevice>& device);

    /// @return all settings; slow
    PortSpec Read() const;

    /// Updates the settings of the link, which is slow. @return whether they had changed
    bool ReadLink(PortSpec& spec) const;

    /// Updates the limits. @return whether they had changed
    bool ReadLimits(PortSpec& spec) const;

    /// @return whether the limits are still as given; fast
    bool HasLimits(const PortSpec& spec) const;

    /// @return the class that packets with that code point would be of, if nothing else matters
    std::optional<uint32_t> PredictClass(uint8_t dscp) const;

    /// Notes what the types of the objects say about the gradients.
    void Diagnose(Diagnosis& diagnosis) const;

    /// @return whether the port still consists of the same objects
    bool IsCurrent() const;

    std::shared_ptr<LinkProbe> link;    //!< Knows the kind of device
    Ptr<NetDevice> device;              //!< The transmitter
    Ptr<NetDevice> peer;                //!< The receiver
    Ptr<Queue<Packet>> queue;           //!< The device queue
    Ptr<QueueDisc> disc;                //!< The root disc, or null
    Ptr<ThresholdQueueDisc> thresholds; //!< The same, if it is of this type
    Ptr<SharedBuffer> pool;             //!< The pool that the disc is on, or null
    uint32_t poolPort{0};               //!< Its port there
    bool canPause{false};               //!< Whether the disc is a LosslessQueueDisc
    bool hasFlowControl{false};         //!< Whether the device can stop its feed
    bool queuesInDisc{false}; //!< Whether packets can wait in the disc; arrivals are taken there

  private:
    using Kind = DiscTraits::Kind;

    QueueSize ReadDiscLimit() const;
    bool IsForeign() const;
    uint64_t ReadDeviceLimit() const;

    Kind m_kind{Kind::UNKNOWN};  //!< The disc's
    bool m_hasByteLimits{false}; //!< Whether byte queue limits (BQL) govern the device queue
    bool m_deviceQueues{false};  //!< Whether the device queue holds packets at all
    bool m_hasStack{false};      //!< Whether the node has a traffic control layer
    bool m_discHasLimit{false};  //!< Whether the disc may be asked for its limit
    bool m_limitIsMaxSize{true}; //!< Whether that is quick to read
};

class ModelledPort;

/**
 * The ports that the gradients model: all on point-to-point and ipa Ethernet links, also those that
 * the user did not ask for, because perturbations pass through them. It keeps the PacketTracker's
 * copy of their settings up to date.
 */
class ModelledPorts
{
  public:
    /// A port, and its place in reports, which is negative if the user did not ask for it.
    using RankedPort = std::pair<PortReader, int32_t>;

    /// @param all receives the ports
    ModelledPorts(const std::vector<RankedPort>& ports,
                  SinkContext& context,
                  std::vector<CountedPort*>& all);
    ~ModelledPorts();

    /**
     * Starts a new PacketTracker, with the settings that the ports have now.
     * @param otherNodes the nodes with any device that has no model
     */
    void Rebuild(const MonitorOptions& options, const std::set<uint32_t>& otherNodes);

    std::unique_ptr<PacketTracker> tracker; //!< What the sinks feed

  private:
    friend class ModelledPort;

    /// Reads the limits of a port's group again, and perhaps the settings of its link.
    void ReadSettings(const ModelledPort& port, bool withLink);

    /// A port has its first packet.
    void NoteFirstPacket(const ModelledPort& port);

    /// Asks the routing tables where the packets of a hop would go, since one is being dropped.
    void PredictRoute(uint32_t hop);

    SinkContext& m_context;                               //!< Shared by all sinks
    std::vector<ModelledPort> m_ports;                    //!< Group by group
    std::map<const NetDevice*, ModelledPort*> m_byDevice; //!< The same by device
    bool m_bySender{false}; //!< Whether routes or classes may hang on the sender
};

/// All that a Monitor listens to: it finds the ports, gives each its sinks, and joins their
/// results.
class MonitoredNetwork
{
  public:
    /**
     * @param wanted the devices to report on, in order; nothing for all
     * @param alarm see SetAlarm(); it must set the next time
     */
    MonitoredNetwork(const std::optional<std::vector<Ptr<NetDevice>>>& wanted,
                     const MonitorOptions& options,
                     std::function<void(Tick)> alarm);
    ~MonitoredNetwork();

    /// Has the alarm called before the first packet event from a time on, in place of a timer.
    void SetAlarm(Tick time);

    /// @return whether the network is still made of the objects that the sinks are on
    bool IsCurrent() const;

    /// @return whether any port has had a packet
    bool HasSeenPackets() const;

    /// Starts afresh, before the first packet, with the names and settings that the ports have now.
    void Rebuild(const MonitorOptions& options);

    /// Reads all settings again.
    void Refresh();

    /// Takes the sinks off and lets go of all ns-3 objects. The results stay.
    void Detach();

    /// Acts on the window, at a time that is not before the latest packet.
    void Control(WindowCommand command, Tick now);

    /**
     * @param now a time that is not before the latest packet
     * @param ranOut whether the simulation has no events left
     */
    Report GetReport(Tick now, bool ranOut);

    /// @return the series, with the flows of the latest report; throws Error if there are none
    TimeSeries GetSeries(Tick now);

    /// @return the recording, without its report; throws Error if there is none
    Recording::Data GetRecording(Tick now) const;

  private:
    void AddOtherDevice(const Ptr<NetDevice>& device, int32_t rank);
    Report MakeReport(Tick now, bool ranOut);

    SinkContext m_context;                       //!< Shared by all sinks
    MonitorOptions m_options;                    //!< What to work out
    std::size_t m_wanted{0};                     //!< How many devices are to be reported on
    std::optional<ModelledPorts> m_modelled;     //!< The ports with gradients
    std::deque<CountedPort> m_others;            //!< The ports with totals only
    std::vector<CountedPort*> m_ports;           //!< All of them, by rank
    std::set<uint32_t> m_otherNodes;             //!< The nodes with any device that has no model
    std::map<uint32_t, LayerDrops> m_layerDrops; //!< By node, where there can be any
    std::optional<FlowMeter> m_flows;            //!< If flows are measured
    std::optional<SeriesMeter> m_series;         //!< If series are
    std::optional<Report> m_closedReport; //!< From when the window closed, while it is closed
    std::vector<Warning> m_warnings;      //!< About what is not watched
    std::string m_obstacle;               //!< Why a recording would be incomplete, or nothing
    Tick m_alarmTime{NEVER};              //!< See SetAlarm()
    std::size_t m_deviceCount{0};         //!< In the simulation, when the ports were found
    double m_ticksPerSecond{1};           //!< The clock's resolution
    bool m_isOutgrown{false};             //!< Whether the network has changed under the sinks
};

} // namespace ns3::ipa

#endif // IPA_MONITORED_NETWORK_H
