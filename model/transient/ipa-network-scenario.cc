/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-network-scenario.h"

#include "../common/internal/ipa-parse.h"
#include "../common/internal/ipa-warning-codes.h"
#include "internal/ipa-hop-routing.h"
#include "internal/ipa-topology-formats.h"

#include <algorithm>
#include <cmath>
#include <random>
#include <set>
#include <utility>

namespace ns3::ipa
{

namespace
{

/// Whole numbers that, unlike those of the standard distributions, are the same everywhere.
class RandomIntegers
{
  public:
    RandomIntegers(uint64_t seed, uint64_t purpose)
    {
        std::seed_seq seeds{seed & 0xffffffff, seed >> 32, purpose};
        m_engine.seed(seeds);
    }

    uint32_t Below(uint32_t bound)
    {
        return m_engine() % bound;
    }

    /// @return two different numbers below a bound
    std::pair<uint32_t, uint32_t> Pair(uint32_t bound)
    {
        const uint32_t first = Below(bound);
        return {first, (first + 1 + Below(bound - 1)) % bound};
    }

  private:
    std::mt19937_64 m_engine; //!< The source of bits
};

/// Pairs of members of a domain, the lower first.
using Pairs = std::set<std::pair<uint32_t, uint32_t>>;

/// Adds pairs that are new, as far as there are any.
void
AddChords(Pairs& pairs, uint32_t members, uint32_t chords, RandomIntegers& random)
{
    const std::size_t wanted =
        std::min(pairs.size() + chords, std::size_t{members} * (members - 1) / 2);
    while (pairs.size() < wanted)
    {
        const auto [a, b] = random.Pair(members);
        pairs.insert(std::minmax(a, b));
    }
}

Pairs
DrawRing(uint32_t members, RandomIntegers& random)
{
    Pairs pairs;
    for (uint32_t member = 1; member < members; ++member)
    {
        pairs.emplace(member - 1, member);
    }
    if (members > 2)
    {
        pairs.emplace(0, members - 1);
    }
    AddChords(pairs, members, members / 2, random);
    return pairs;
}

Pairs
DrawTree(uint32_t members, RandomIntegers& random)
{
    Pairs pairs;
    for (uint32_t member = 1; member < members; ++member)
    {
        pairs.emplace(random.Below(member), member);
    }
    AddChords(pairs, members, members / 4, random);
    return pairs;
}

/// @return where one of several equal parts of a total starts
uint32_t
PartStart(uint32_t total, uint32_t parts, uint32_t part)
{
    return uint64_t{total} * part / parts;
}

/// @return the packets per second offered to each queue at time 0, if nothing is lost
std::vector<double>
OfferedRates(const QueueingNetwork& network)
{
    std::vector<double> rates(network.queues.size());
    for (const QueueingNetwork::Flow& flow : network.flows)
    {
        const double rate = flow.rate.At(0);
        for (const uint32_t queue : flow.routes.front().queues)
        {
            rates[queue] += rate;
        }
    }
    return rates;
}

} // namespace

LinkNetwork
GenerateTransitStub(uint32_t nodes, uint64_t seed, const LinkDefaults& defaults)
{
    Require(nodes >= 2 && nodes <= MAX_NETWORK_NODES,
            "the number of nodes must be from 2 to ",
            MAX_NETWORK_NODES);
    LinkNetwork network(defaults.packetSize);
    for (uint32_t node = 0; node < nodes; ++node)
    {
        network.AddNode(std::to_string(node));
    }
    const auto link = [&](uint32_t a, uint32_t b) {
        network.AddLink(a, b, defaults.bitRate, defaults.capacity);
    };
    RandomIntegers random(seed, 0);
    constexpr uint32_t stubsPerTransit = 3;
    const auto stubSize = static_cast<uint32_t>(std::lround(std::cbrt(nodes)));
    const uint32_t transit = std::max(1U, nodes / (1 + stubsPerTransit * stubSize));
    const auto domains = static_cast<uint32_t>(std::max(1.0, std::sqrt(transit) - 1));

    const auto domainSize = [&](uint32_t domain) {
        return PartStart(transit, domains, domain + 1) - PartStart(transit, domains, domain);
    };
    for (uint32_t domain = 0; domain < domains; ++domain)
    {
        const uint32_t first = PartStart(transit, domains, domain);
        for (const auto& [a, b] : DrawRing(domainSize(domain), random))
        {
            link(first + a, first + b);
        }
    }
    for (const auto& [a, b] : DrawRing(domains, random))
    {
        const uint32_t gateway = PartStart(transit, domains, a) + random.Below(domainSize(a));
        link(gateway, PartStart(transit, domains, b) + random.Below(domainSize(b)));
    }

    const uint32_t stubs = std::min(stubsPerTransit * transit, nodes - transit);
    for (uint32_t stub = 0; stub < stubs; ++stub)
    {
        const uint32_t first = transit + PartStart(nodes - transit, stubs, stub);
        const uint32_t size = transit + PartStart(nodes - transit, stubs, stub + 1) - first;
        link(stub / stubsPerTransit, first);
        for (const auto& [a, b] : DrawTree(size, random))
        {
            link(first + a, first + b);
        }
    }
    return network;
}

void
AddRandomFlows(LinkNetwork& network, uint32_t count, uint64_t seed)
{
    Require(network.GetNodeCount() >= 2, "flows need at least two nodes");
    Require(count <= MAX_NETWORK_FLOWS, "there can be at most ", MAX_NETWORK_FLOWS, " flows");
    RandomIntegers random(seed, 1);
    for (uint32_t flow = 0; flow < count; ++flow)
    {
        const auto [source, destination] = random.Pair(network.GetNodeCount());
        network.AddFlow({source, destination, 1});
    }
}

void
ScaleToLoad(LinkNetwork& network, double load)
{
    Require(load >= 0 && load <= 1e6, "the load must be from 0 to 1e6");
    const QueueingNetwork queues = network.ToQueues();
    const std::vector<double> offered = OfferedRates(queues);
    double highest = 0;
    for (std::size_t queue = 0; queue < offered.size(); ++queue)
    {
        const double serviceRate = queues.queues[queue].serviceRate.At(0);
        highest = serviceRate > 0 ? std::max(highest, offered[queue] / serviceRate) : highest;
    }
    Require(highest > 0, "no link carries traffic at time 0, so there is no load to scale");
    network.ScaleFlows(load / highest);
}

std::optional<uint32_t>
FindBusiestRedundantLink(const LinkNetwork& network)
{
    const QueueingNetwork queues = network.ToQueues();
    const std::vector<double> offered = OfferedRates(queues);
    std::vector<uint32_t> candidates;
    for (uint32_t port = 0; port < offered.size(); ++port)
    {
        if (queues.queues[port].up.At(0) != 0 && offered[port] > 0)
        {
            candidates.push_back(port);
        }
    }
    std::stable_sort(candidates.begin(), candidates.end(), [&offered](uint32_t a, uint32_t b) {
        return offered[a] > offered[b];
    });
    return FindRedundantLink(network, queues.queues, candidates);
}

std::string
ScheduleLinkEvent(LinkNetwork& network, const std::string& event)
{
    const std::size_t at = event.rfind('@');
    const std::size_t equals = event.find('=', at);
    Require(equals != std::string::npos,
            Quote(event),
            " is not LINK@TIME=down, LINK@TIME=up or LINK@TIME=SPEED");
    const std::string name = event.substr(0, at);
    const double time = ParseSeconds(event.substr(at + 1, equals - at - 1));
    const std::string what = event.substr(equals + 1);
    const bool isSpeed = what != "down" && what != "up";
    const double bitRate = isSpeed ? ParseBitRate(what) : 0;

    const std::optional<uint32_t> link =
        name == "busiest" ? FindBusiestRedundantLink(network) : network.FindLink(name);
    if (!link)
    {
        network.AddWarning({code::NO_EVENT,
                            "",
                            "The event " + event +
                                " is left out, because every link with traffic is the only way "
                                "between its ends. Name a link instead."});
        return "";
    }
    if (isSpeed)
    {
        network.SetLinkRate(*link, time, bitRate);
    }
    else if (what == "down")
    {
        network.FailLink(*link, time);
    }
    else
    {
        network.RecoverLink(*link, time);
    }
    uint32_t port = 0;
    while (network.GetLinkOf(port) != *link)
    {
        ++port;
    }
    return network.GetPorts()[port].name + event.substr(at);
}

} // namespace ns3::ipa
