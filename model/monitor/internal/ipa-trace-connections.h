/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_TRACE_CONNECTIONS_H
#define IPA_TRACE_CONNECTIONS_H

#include "ipa-accessor-cache.h"

#include "ns3/callback.h"
#include "ns3/object.h"

#include <vector>

namespace ns3::ipa
{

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

    /// Connects a sink that every packet passes. MakeCallback() would add a second indirect call.
    template <auto SINK, typename Item, typename Owner>
    void ConnectDirectly(const Ptr<Object>& source, const std::string& name, Owner* owner)
    {
        using Pointer = Ptr<const Item>;
        const auto sink = [owner](Pointer&& item) { (owner->*SINK)(*item); };
        const CallbackComponentVector identity = {
            std::make_shared<CallbackComponent<Owner*>>(owner)};
        Connect(source,
                name,
                Callback<void, Pointer>(Create<CallbackImpl<void, Pointer>>(sink, identity)));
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

} // namespace ns3::ipa

#endif // IPA_TRACE_CONNECTIONS_H
