/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-link-network.h"

#include "../common/internal/ipa-parse.h"
#include "internal/ipa-hop-routing.h"
#include "internal/ipa-topology-formats.h"

#include <algorithm>
#include <utility>

namespace ns3::ipa
{

namespace
{

Timeline
Scaled(const Timeline& timeline, double factor)
{
    Timeline scaled;
    for (const auto& [time, value] : timeline.GetSteps())
    {
        scaled.Set(time, value * factor);
    }
    return scaled;
}

uint64_t
PairKey(uint32_t from, uint32_t to)
{
    return uint64_t{from} << 32 | to;
}

} // namespace

LinkNetwork::LinkNetwork(double packetSize)
    : m_packetSize(packetSize)
{
    Require(packetSize >= 1 && packetSize <= 1e9, "the packetSize must be from 1 to 1e9 bytes");
}

uint32_t
LinkNetwork::AddNode(const std::string& name, const std::string& label)
{
    const uint32_t index = GetNodeCount();
    Require(index < MAX_NETWORK_NODES, "there are more than ", MAX_NETWORK_NODES, " nodes");
    Require(!name.empty(), "a node needs a name");
    if (!m_byName.emplace(name, index).second)
    {
        Fail("there are two nodes ", Quote(name));
    }
    if (!label.empty())
    {
        m_byLabel.emplace(Printable(label), index); // as tables show it, on one line
    }
    m_nodeNames.push_back(name);
    m_nodeLabels.push_back(label);
    return index;
}

uint32_t
LinkNetwork::AddLink(uint32_t a, uint32_t b, double bitRate, uint32_t capacity)
{
    return AddLink({a, b, bitRate, capacity}, Port{b, a, bitRate, capacity});
}

uint32_t
LinkNetwork::AddLink(Port forward, std::optional<Port> backward)
{
    Require(m_links.size() < MAX_NETWORK_LINKS,
            "there are more than ",
            MAX_NETWORK_LINKS,
            " links");
    const auto check = [this](const Port& port) {
        Require(port.from < GetNodeCount() && port.to < GetNodeCount(),
                "there is no node with index ",
                std::max(port.from, port.to));
        const std::string& from = m_nodeNames[port.from];
        const std::string& to = m_nodeNames[port.to];
        RequireWithin(port.bitRate, MAX_TRANSIENT_VALUE, "the speed of link ", from, "-", to);
        Require(port.capacity > 0, "the capacity of link ", from, "-", to, " must be at least 1");
    };
    check(forward);
    if (backward)
    {
        check(*backward);
        Require(backward->from == forward.to && backward->to == forward.from,
                "the two directions of a link must join the same nodes");
    }
    const auto firstPort = static_cast<uint32_t>(m_ports.size());
    AddPort(std::move(forward));
    if (backward)
    {
        AddPort(std::move(*backward));
    }
    m_links.push_back({firstPort, static_cast<uint32_t>(m_ports.size())});
    return GetLinkCount() - 1;
}

void
LinkNetwork::AddPort(Port port)
{
    Bundle& bundle = m_bundles[PairKey(port.from, port.to)];
    if (++bundle.count == 1 || port.bitRate.At(0) > m_ports[bundle.fastest].bitRate.At(0))
    {
        bundle.fastest = m_ports.size();
    }
    const std::string suffix = bundle.count > 1 ? "#" + std::to_string(bundle.count) : "";
    if (port.name.empty())
    {
        port.name = m_nodeNames[port.from] + "-" + m_nodeNames[port.to] + suffix;
    }
    if (port.label.empty() && !(m_nodeLabels[port.from].empty() && m_nodeLabels[port.to].empty()))
    {
        const auto describe = [this](uint32_t node) {
            return m_nodeLabels[node].empty() ? m_nodeNames[node] : m_nodeLabels[node];
        };
        port.label = describe(port.from) + "-" + describe(port.to) + suffix;
    }
    m_ports.push_back(std::move(port));
    m_portLinks.push_back(GetLinkCount());
}

uint32_t
LinkNetwork::AddFlow(Demand demand)
{
    Require(m_flows.size() < MAX_NETWORK_FLOWS,
            "there are more than ",
            MAX_NETWORK_FLOWS,
            " flows");
    const uint32_t highest = std::max(demand.source, demand.destination);
    Require(highest < GetNodeCount(), "there is no node with index ", highest);
    if (demand.name.empty())
    {
        demand.name = m_nodeNames[demand.source] + "-" + m_nodeNames[demand.destination];
    }
    Require(demand.source != demand.destination, "flow ", demand.name, " ends where it starts");
    RequireWithin(demand.rate, MAX_TRANSIENT_VALUE, "the rate of flow ", demand.name);
    uint32_t node = demand.source;
    for (const uint32_t port : demand.route)
    {
        Require(port < m_ports.size() && m_ports[port].from == node,
                "the route of flow ",
                demand.name,
                " breaks off at node ",
                m_nodeNames[node]);
        node = m_ports[port].to;
    }
    Require(demand.route.empty() || node == demand.destination,
            "the route of flow ",
            demand.name,
            " ends at node ",
            m_nodeNames[node]);
    m_flows.push_back(std::move(demand));
    return m_flows.size() - 1;
}

void
LinkNetwork::ScaleFlows(double factor)
{
    Require(factor >= 0 && factor <= MAX_TRANSIENT_VALUE, "flows cannot be scaled by ", factor);
    for (Demand& flow : m_flows)
    {
        flow.rate = Scaled(flow.rate, factor);
    }
}

LinkNetwork::Link&
LinkNetwork::GetLink(uint32_t link)
{
    Require(link < m_links.size(), "there is no link with index ", link);
    return m_links[link];
}

void
LinkNetwork::FailLink(uint32_t link, double time)
{
    GetLink(link).up.Set(time, 0);
}

void
LinkNetwork::RecoverLink(uint32_t link, double time)
{
    GetLink(link).up.Set(time, 1);
}

void
LinkNetwork::SetLinkRate(uint32_t link, double time, double bitRate)
{
    const Link& changed = GetLink(link);
    Require(bitRate >= 0 && bitRate <= MAX_TRANSIENT_VALUE,
            "link ",
            m_ports[changed.firstPort].name,
            " cannot have the speed ",
            bitRate);
    for (uint32_t port = changed.firstPort; port < changed.endPort; ++port)
    {
        m_ports[port].bitRate.Set(time, bitRate);
    }
}

void
LinkNetwork::AddWarning(Warning warning)
{
    m_warnings.push_back(std::move(warning));
}

uint32_t
LinkNetwork::FindNode(const std::string& name) const
{
    if (const auto named = m_byName.find(name); named != m_byName.end())
    {
        return named->second;
    }
    const auto [first, last] = m_byLabel.equal_range(Printable(name));
    if (first == last)
    {
        Fail("unknown node ", Quote(name));
    }
    if (std::next(first) != last)
    {
        Fail("several nodes have the label ",
             Quote(name),
             "; use an id, such as ",
             Quote(m_nodeNames[first->second]));
    }
    return first->second;
}

uint32_t
LinkNetwork::FindLink(const std::string& name) const
{
    for (const auto field : {&Port::name, &Port::label})
    {
        std::optional<uint32_t> found;
        for (uint32_t port = 0; port < m_ports.size(); ++port)
        {
            if (m_ports[port].*field == name && !name.empty())
            {
                Require(!found || *found == m_portLinks[port],
                        "several links are called ",
                        Quote(name));
                found = m_portLinks[port];
            }
        }
        if (found)
        {
            return *found;
        }
    }
    Fail("unknown link ",
         Quote(name),
         m_ports.empty() ? "" : "; links have names such as " + Quote(m_ports[0].name));
}

uint32_t
LinkNetwork::FindPort(uint32_t from, uint32_t to) const
{
    Require(std::max(from, to) < GetNodeCount(),
            "there is no node with index ",
            std::max(from, to));
    const auto found = m_bundles.find(PairKey(from, to));
    Require(found != m_bundles.end(),
            "no link leads from node ",
            m_nodeNames[from],
            " to node ",
            m_nodeNames[to]);
    return found->second.fastest;
}

double
LinkNetwork::GetPacketSize() const
{
    return m_packetSize;
}

uint32_t
LinkNetwork::GetNodeCount() const
{
    return m_nodeNames.size();
}

uint32_t
LinkNetwork::GetLinkCount() const
{
    return m_links.size();
}

const std::vector<LinkNetwork::Port>&
LinkNetwork::GetPorts() const
{
    return m_ports;
}

uint32_t
LinkNetwork::GetLinkOf(uint32_t port) const
{
    Require(port < m_ports.size(), "there is no port with index ", port);
    return m_portLinks[port];
}

const std::vector<LinkNetwork::Demand>&
LinkNetwork::GetFlows() const
{
    return m_flows;
}

QueueingNetwork
LinkNetwork::ToQueues() const
{
    QueueingNetwork network;
    network.warnings = m_warnings;
    network.queues.reserve(m_ports.size());
    for (std::size_t index = 0; index < m_ports.size(); ++index)
    {
        const Port& port = m_ports[index];
        network.queues.push_back({port.name,
                                  port.capacity,
                                  Scaled(port.bitRate, 1 / (8 * m_packetSize)),
                                  0,
                                  m_links[m_portLinks[index]].up,
                                  port.label});
    }
    network.flows = RouteFlows(*this, network.queues);
    return network;
}

} // namespace ns3::ipa
