/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_FLOW_CHECKS_H
#define IPA_FLOW_CHECKS_H

#include "ipa-counted-port.h"
#include "ipa-flow-meter.h"

#include "ns3/packet-sink.h"

namespace ns3::ipa
{

/**
 * Balances what the flows sent against what arrived, was dropped or is on its way, and says what
 * holds them back other than the ports' buffers. It counts the drops that happen outside the ports.
 */
class FlowChecks
{
  public:
    /// Starts listening at every node.
    FlowChecks(const SinkContext& context, const FlowMeter& meter);
    ~FlowChecks();

    void Control(WindowCommand command);

    /// Takes the sinks off. The counts stay.
    void Detach();

    /// Adds its warnings to a report. @param flows those of the report, in their order
    void AddWarnings(Report& report,
                     const std::vector<const MeasuredFlow*>& flows,
                     const std::vector<CountedPort*>& ports,
                     Tick now) const;

  private:
    /// Where packets are lost, other than at a port or on its link.
    enum Layer
    {
        ARP,
        IP,
        RLC,
        LAYERS,
    };

    struct Tally;

    void CheckSinks(Report& report) const;

    const FlowMeter& m_meter;             //!< Has the flows
    Ptr<Tally> m_tally;                   //!< The drops
    std::vector<Ptr<PacketSink>> m_sinks; //!< All, if they are watched from the start of the run
    uint64_t m_sunk{0};                   //!< The bytes that they had at Detach()
    TraceConnections m_connections;       //!< The trace sinks
};

} // namespace ns3::ipa

#endif // IPA_FLOW_CHECKS_H
