/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_MODELLED_PORTS_H
#define IPA_MODELLED_PORTS_H

#include "ipa-port-sinks.h"

#include <deque>
#include <map>

namespace ns3::ipa
{

/// The parts that turn the packets at modelled ports into totals, gradients and a recording.
struct Observer
{
    Observer(std::vector<PortGroupSpec> groups, const MonitorOptions& options);

    ObservedNetwork network;            //!< What the others work on
    RouteLearner routes;                //!< Learns the routes
    BatchedTotals totals;               //!< Keeps the window and its batches
    std::unique_ptr<Recorder> recorder; //!< Null unless the run is recorded
    PacketTracker tracker;              //!< Follows the packets
};

/**
 * The ports that the gradients model: all on point-to-point and ipa Ethernet links, also those that
 * the user did not ask for, because perturbations pass through them. It keeps the Observer's copy
 * of their settings up to date.
 */
class ModelledPorts
{
  public:
    /// A port, and its place in reports, which is negative if the user did not ask for it.
    using RankedPort = std::pair<PortReader, int32_t>;

    /// Starts listening.
    ModelledPorts(const std::vector<RankedPort>& ports,
                  const MonitorOptions& options,
                  SinkContext& context);

    /// Starts a new Observer, with the settings that the ports have now.
    void Rebuild(const MonitorOptions& options);

    /// @return whether the ports are still made of the objects that the sinks are on
    bool AreCurrent() const;

    /// Reads the limits of a port's group again, and perhaps the settings of its link.
    void ReadSettings(const PortSinks& port, bool withLink);

    /// A port has its first packet.
    void NoteFirstPacket(const PortSinks& port);

    /// Asks the routing tables where the packets of a hop would go, since one is being dropped.
    void PredictRoute(uint32_t hop);

    /// @return whether flows are told apart by their sources and ports too
    bool TellsSendersApart() const
    {
        return m_bySender;
    }

    /// Lets go of all ns-3 objects, once the sinks are off. The Observer stays.
    void Detach();

    std::deque<PortSinks>& GetPorts()
    {
        return m_ports;
    }

    Observer& GetObserver() const
    {
        return *m_observer;
    }

  private:
    SinkContext& m_context;                            //!< Shared by all sinks
    std::unique_ptr<Observer> m_observer;              //!< What the sinks feed
    std::deque<PortSinks> m_ports;                     //!< Group by group
    std::vector<std::size_t> m_groupSizes;             //!< How many ports each group has
    std::map<const NetDevice*, PortSinks*> m_byDevice; //!< The same by device
    bool m_bySender{false}; //!< Whether routes or classes may hang on the sender
};

} // namespace ns3::ipa

#endif // IPA_MODELLED_PORTS_H
