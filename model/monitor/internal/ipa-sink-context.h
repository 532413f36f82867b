/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_SINK_CONTEXT_H
#define IPA_SINK_CONTEXT_H

#include "../../gradient/internal/ipa-network-spec.h"

#include "ns3/attribute.h"
#include "ns3/callback.h"
#include "ns3/ipa-error.h"
#include "ns3/object-base.h"
#include "ns3/object.h"
#include "ns3/pointer.h"
#include "ns3/simulator-impl.h"
#include "ns3/trace-source-accessor.h"

#include <functional>
#include <map>
#include <string_view>
#include <vector>

namespace ns3::ipa
{

// Looking up an attribute or a trace source by name costs ns-3 as much as forwarding a packet, and
// the monitor needs a dozen for each port. These functions do it once for each type.

/// @return the accessor of an attribute, named by a literal, of an object's type; null without one
inline const AttributeAccessor*
FindAttribute(const ObjectBase& object, std::string_view name)
{
    static std::map<std::pair<uint16_t, std::string_view>, const AttributeAccessor*> known;
    const TypeId type = object.GetInstanceTypeId();
    const auto [entry, isNew] = known.try_emplace({type.GetUid(), name});
    if (isNew)
    {
        TypeId::AttributeInformation information;
        type.LookupAttributeByName(std::string(name), &information);
        entry->second = PeekPointer(information.accessor); // the TypeId keeps it
    }
    return entry->second;
}

/// @return an attribute's value
template <typename Value>
Value
ReadAttribute(const ObjectBase& object, std::string_view name)
{
    Value value;
    const AttributeAccessor* accessor = FindAttribute(object, name);
    if (!accessor || !accessor->Get(&object, value))
    {
        Fail("the monitor needs the attribute ", name, " of ", object.GetInstanceTypeId());
    }
    return value;
}

/// @return the object in a pointer attribute; null without such an owner, attribute or object
inline Ptr<Object>
FindPart(const Ptr<Object>& owner, std::string_view name)
{
    return owner && FindAttribute(*owner, name)
               ? ReadAttribute<PointerValue>(*owner, name).GetObject()
               : nullptr;
}

/// @return the accessor of a trace source of an object's type
inline const TraceSourceAccessor&
FindTraceSource(const ObjectBase& object, const std::string& name)
{
    static std::map<std::pair<uint16_t, std::string>, const TraceSourceAccessor*> known;
    const TypeId type = object.GetInstanceTypeId();
    const TraceSourceAccessor*& accessor = known[{type.GetUid(), name}];
    if (!accessor)
    {
        accessor = PeekPointer(type.LookupTraceSourceByName(name));
        Require(accessor != nullptr, "the monitor needs the trace source ", name, " of ", type);
    }
    return *accessor;
}

/// Sinks on trace sources, which come off again when this goes.
class TraceConnections
{
  public:
    TraceConnections() = default;
    TraceConnections(const TraceConnections&) = delete;
    TraceConnections& operator=(const TraceConnections&) = delete;

    ~TraceConnections()
    {
        Clear();
    }

    /// @throws Error if the object has no such trace source
    void Connect(const Ptr<Object>& source, const std::string& name, const CallbackBase& sink)
    {
        const TraceSourceAccessor& accessor = FindTraceSource(*source, name);
        accessor.ConnectWithoutContext(PeekPointer(source), sink);
        m_connections.push_back({source, &accessor, sink});
    }

    /// Takes all sinks off, and lets go of their sources.
    void Clear()
    {
        for (const Connection& connection : m_connections)
        {
            connection.accessor->DisconnectWithoutContext(PeekPointer(connection.source),
                                                          connection.sink);
        }
        m_connections.clear();
    }

  private:
    /// A sink on a trace source.
    struct Connection
    {
        Ptr<Object> source;                  //!< Whose trace
        const TraceSourceAccessor* accessor; //!< Which
        CallbackBase sink;                   //!< The sink
    };

    std::vector<Connection> m_connections; //!< All sinks
};

class FlowMeter;
class SeriesMeter;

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
    SeriesMeter* series{nullptr};   //!< To be told of the flows, if series are measured
    bool hasSeenPackets{false};     //!< Whether any port has had one
    TraceConnections connections{}; //!< The sinks on the ports
};

} // namespace ns3::ipa

#endif // IPA_SINK_CONTEXT_H
