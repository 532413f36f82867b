/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_SINK_CONTEXT_H
#define IPA_SINK_CONTEXT_H

#include "../../gradient/internal/ipa-network-spec.h"
#include "ipa-trace-connections.h"

#include "ns3/simulator-impl.h"

#include <functional>

namespace ns3::ipa
{

class FlowMeter;

/// What the trace sinks of one monitor share. Sinks only read, and schedule nothing.
struct SinkContext
{
    /// @return the time, after ringing the alarm if that is due; a sink calls this before it counts
    [[gnu::always_inline]] Tick Now() const
    {
        const Tick now = simulator->Now().GetTimeStep();
        if (now >= alarmTime)
        {
            alarm(now);
        }
        return now;
    }

    SimulatorImpl* simulator;        //!< Asked directly, which is faster than through Simulator
    std::function<void(Tick)> alarm; //!< Stands in for a timer; it must set the next alarmTime
    Tick alarmTime{NEVER};           //!< From when on the alarm is due
    FlowMeter* flows{nullptr};      //!< To be shown the packets at each port, if flows are measured
    bool hasSeenPackets{false};     //!< Whether any port has had one
    TraceConnections connections{}; //!< The sinks on the ports
};

} // namespace ns3::ipa

#endif // IPA_SINK_CONTEXT_H
