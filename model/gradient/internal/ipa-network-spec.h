/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_NETWORK_SPEC_H
#define IPA_NETWORK_SPEC_H

#include "../../common/internal/ipa-ranges.h"
#include "../../common/internal/ipa-units.h"
#include "../../report/internal/ipa-parameter-name.h"

#include "ns3/ipa-error.h"
#include "ns3/ipa-ethernet-frame.h"
#include "ns3/ipa-report.h"
#include "ns3/ipa-sharing-rule.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <limits>
#include <map>
#include <string>
#include <unordered_map>
#include <utility>
#include <vector>

// A packet network as plain data: all that decides what its ports do with a sequence of packets.

namespace ns3::ipa
{

/// A time, in steps of ns-3's clock.
using Tick = int64_t;

/// Before anything happens.
constexpr Tick BEFORE_RUN = std::numeric_limits<Tick>::min();

/// After everything has happened.
constexpr Tick NEVER = std::numeric_limits<Tick>::max();

/// The most bytes that a packet can have, far more than any link takes.
constexpr uint32_t LARGEST_PACKET = (1 << 24) - 1;

/// Everything that waits for one transmitter: a queue disc, if any, and the device queue.
struct PortSpec
{
    /// How the disc admits packets.
    enum class Disc : uint8_t
    {
        NONE,      //!< There is no disc
        FIFO,      //!< While they fit in the limit
        THRESHOLD, //!< While the backlog is below their class's threshold
        SHARED,    //!< By the group's pool
    };

    /// So many packets may wait in a foreign disc, as IPv6's first messages do, without waking it.
    static constexpr uint64_t HARMLESS_HOLDS = 8;

    /// The share of a rate by which gradients vary it. Less is noisy, and more feels the curvature.
    static constexpr double RATE_STEP = 0.01;

    /// The limit of a disc that has none.
    static constexpr uint64_t UNLIMITED = std::numeric_limits<uint64_t>::max();

    std::string name;  //!< Node id and device index
    std::string label; //!< From ns-3's Names
    int32_t rank{-1};  //!< Its place in reports; negative if the user did not ask for it

    Disc disc{Disc::NONE};            //!< The kind of disc
    bool foreignDisc{false};          //!< The disc is known to act as a FIFO only while empty
    bool discInBytes{false};          //!< The unit of limit, thresholds and sharing
    uint64_t limit{UNLIMITED};        //!< Of a FIFO disc
    std::vector<uint64_t> thresholds; //!< Of a threshold disc, by class
    SharingRule sharing;              //!< Of a disc on a pool

    uint64_t deviceLimit{0};   //!< Of the device queue
    bool deviceInBytes{false}; //!< Its unit
    bool flowControl{false};   //!< The device stops its feed when a packet of mtu bytes may not fit
    uint32_t mtu{0};           //!< See flowControl
    /// Room that a departure makes is not there for the first arrival at that instant.
    bool wakesLate{false};
    /// Nor for later ones, and a packet sent at once holds its room for that instant (ns-3.38 on).
    bool stopsForPassers{false};

    double rate{1};           //!< In bit/s
    double ticksPerSecond{1}; //!< The clock's resolution
    uint32_t headerBytes{0};  //!< What the link adds to a packet before the device queue
    bool isEthernet{false};   //!< Whether frames are padded and timed as EthernetClock has it
    Tick gap{0};              //!< Between the frames of a point-to-point link
    Tick delay{0};            //!< From a frame's end to its reception

    // Set by Derive().
    uint32_t sureRoom{0}; //!< With fewer waiting, a packet is admitted also under a limit one lower
    uint32_t countedHeader{0}; //!< The bytes of link header that the limited queue counts

    /// Works out the fields that follow from the others, after any change to those.
    void Derive()
    {
        // The models let departed packets lie until there are this many, so it bounds their memory.
        constexpr uint64_t most = 64;
        const uint64_t inDevice = std::min(deviceLimit, most);
        const uint64_t inDisc = std::min(thresholds.empty() ? limit : thresholds[0], most);
        uint64_t room = inDevice;
        if (disc == Disc::NONE)
        {
            room = std::max<uint64_t>(inDevice, 1) - 1;
        }
        else if (disc == Disc::SHARED || discInBytes || inDisc < 2)
        {
            room = 0;
        }
        else if (flowControl && !foreignDisc)
        {
            room += inDisc - 1;
        }
        sureRoom = deviceInBytes ? 0 : static_cast<uint32_t>(room);
        countedHeader = disc == Disc::NONE ? headerBytes : 0;
    }

    /// @return a packet in the unit of the port's limits
    uint64_t GetLimitUnits(uint32_t size) const
    {
        const bool inBytes = disc == Disc::NONE ? deviceInBytes : discInBytes;
        return inBytes ? std::max(GetCountedBytes(size), 1U) : 1;
    }

    /// @return how long a packet of that network-layer size holds the transmitter, to a tick
    Tick GetTransmissionTime(uint32_t size) const
    {
        const double bits =
            8.0 * (isEthernet ? EthernetFraming::GetWireSize(size) : size + headerBytes);
        const double raised = bits * ticksPerSecond / rate + 0.5;
        const auto ticks = static_cast<Tick>(raised);
        // ns-3 truncates the seconds to 64 binary places before it rounds to the nearest tick, so a
        // half goes down unless those places hold it exactly.
        const bool truncated =
            static_cast<double>(ticks) == raised && std::fmod(bits * 0x1p32, rate) != 0;
        return (truncated ? ticks - 1 : ticks) + gap;
    }

    /// @return a network-layer size, with the padding that the packet has in the limited queue
    uint32_t Pad(uint32_t size) const
    {
        return isEthernet && disc == Disc::NONE ? EthernetFraming::GetFrameSize(size) - headerBytes
                                                : size;
    }

    /// @return a packet's bytes as the limited queue, and so the report, counts them
    uint32_t GetCountedBytes(uint32_t size) const
    {
        return Pad(size) + countedHeader;
    }

    /// @return a packet's bytes on the link, with the link's header and padding
    uint32_t GetFrameBytes(uint32_t size) const
    {
        return isEthernet ? EthernetFraming::GetFrameSize(size) : size + headerBytes;
    }

    /// @return whether a device queue with that content, under a lowered limit, stops its feed
    bool StopsFeed(uint64_t packets, uint64_t bytes, uint64_t withheld = 0) const
    {
        return flowControl &&
               (deviceInBytes
                    ? packets > 0 && bytes + packets * headerBytes + mtu + withheld > deviceLimit
                    : packets + withheld >= deviceLimit);
    }
};

/// One adjustable value of a group.
struct Setting
{
    ParameterKind kind; //!< Which value
    uint32_t slot{0};   //!< Of which port
    uint32_t index{0};  //!< Which threshold
};

/// A *group*: ports whose admissions depend on each other, which are those of one pool, or a single
/// port.
struct PortGroupSpec
{
    std::vector<PortSpec> ports;         //!< A port's place here is its *slot*
    std::string poolName;                //!< Empty without a pool
    uint64_t poolSize{0};                //!< Reserves included
    bool holdsDuringTransmission{false}; //!< Whether a packet keeps its room until it has been sent

    /// @return the values of the ports that the user asked for
    std::vector<Setting> ListSettings() const
    {
        std::vector<Setting> settings;
        for (uint32_t slot = 0; slot < ports.size(); ++slot)
        {
            const PortSpec& port = ports[slot];
            if (port.rank < 0)
            {
                continue;
            }
            switch (port.disc)
            {
            case PortSpec::Disc::THRESHOLD:
                for (uint32_t index = 0; index < port.thresholds.size(); ++index)
                {
                    settings.push_back({ParameterKind::THRESHOLD, slot, index});
                }
                break;
            case PortSpec::Disc::SHARED:
                if (settings.empty())
                {
                    settings.push_back({ParameterKind::POOL_SIZE, slot});
                }
                if (port.sharing.cap != SharingRule::NO_CAP)
                {
                    settings.push_back({ParameterKind::CAP, slot});
                }
                settings.push_back({ParameterKind::RESERVE, slot});
                break;
            default:
                if (port.disc == PortSpec::Disc::NONE || port.limit != PortSpec::UNLIMITED)
                {
                    settings.push_back({ParameterKind::LIMIT, slot});
                }
            }
            settings.push_back({ParameterKind::RATE, slot});
        }
        return settings;
    }

    /// @return a value's name, size and unit
    Parameter Describe(const Setting& setting) const
    {
        const PortSpec& port = ports[setting.slot];
        const bool inBytes =
            port.disc == PortSpec::Disc::NONE ? port.deviceInBytes : port.discInBytes;
        const ParameterName name{setting.kind, port.name, setting.index};
        return {(name.IsOfPort() ? name : name.GetPoolSize()).ToString(),
                Get(setting),
                setting.kind == ParameterKind::RATE ? unit::BIT_RATE
                : inBytes                           ? unit::BYTES
                                                    : unit::PACKETS};
    }

    /// @return a value
    double Get(const Setting& setting) const
    {
        const PortSpec& port = ports[setting.slot];
        switch (setting.kind)
        {
        case ParameterKind::LIMIT:
            return static_cast<double>(port.disc == PortSpec::Disc::NONE ? port.deviceLimit
                                                                         : port.limit);
        case ParameterKind::THRESHOLD:
            return static_cast<double>(port.thresholds[setting.index]);
        case ParameterKind::CAP:
            return static_cast<double>(port.sharing.cap);
        case ParameterKind::RESERVE:
            return static_cast<double>(port.sharing.reserve);
        case ParameterKind::POOL_SIZE:
            return static_cast<double>(poolSize);
        default:
            return port.rate;
        }
    }

    /// Sets a value, unchecked.
    void Set(const Setting& setting, double value)
    {
        PortSpec& port = ports[setting.slot];
        const uint64_t whole = value < 0x1p64 ? static_cast<uint64_t>(value) : PortSpec::UNLIMITED;
        switch (setting.kind)
        {
        case ParameterKind::LIMIT:
            (port.disc == PortSpec::Disc::NONE ? port.deviceLimit : port.limit) = whole;
            break;
        case ParameterKind::DEVICE_LIMIT:
            // An Ethernet device takes no packet from its disc until it can send it.
            port.deviceLimit = port.isEthernet && port.disc != PortSpec::Disc::NONE ? 0 : whole;
            break;
        case ParameterKind::THRESHOLD:
            port.thresholds[setting.index] = whole;
            break;
        case ParameterKind::CAP:
            port.sharing.cap = whole;
            break;
        case ParameterKind::RESERVE:
            port.sharing.reserve = whole;
            break;
        case ParameterKind::POOL_SIZE:
            poolSize = whole;
            break;
        default:
            port.rate = value;
        }
        port.Derive();
    }

    /// @throws Error if the values contradict each other
    void Check() const
    {
        uint64_t reserved = 0;
        for (const PortSpec& port : ports)
        {
            Require(std::is_sorted(port.thresholds.begin(), port.thresholds.end()),
                    "the thresholds of ",
                    port.name,
                    " must not fall from one class to the next");
            Require(port.sharing.reserve <= port.sharing.cap,
                    "the cap of ",
                    port.name,
                    " is below its reserve");
            Require(8.0 * LARGEST_PACKET * port.ticksPerSecond / port.rate < 0x1p61,
                    "the link of ",
                    port.name,
                    " is too slow for the resolution of the clock");
            reserved += port.sharing.reserve;
        }
        Require(reserved <= poolSize,
                "the reserves of ",
                poolName,
                " add up to more than its size");
    }
};

/// A parameter of a network.
struct Target
{
    uint32_t group;  //!< Whose it is
    Setting setting; //!< Which value
};

/// The passage of all packets of one flow through one port.
struct Hop
{
    /// Values of next.
    enum : int32_t
    {
        EXIT = -1,    //!< The packets reach no further port
        UNKNOWN = -2, //!< None has come that far yet
    };

    uint32_t group;           //!< The port's group
    uint32_t slot;            //!< Its place there
    uint32_t trafficClass{0}; //!< The packets' class at this port
    int32_t next{UNKNOWN};    //!< Their next hop
    bool isReply{false};      //!< Whether they are set off by other packets
    bool isPredicted{false};  //!< Whether next is from the routing tables, and not yet seen
    uint8_t overhead{0};      //!< The bytes of IP and UDP header in each packet, as far as known
};

/// The ports, and the routes through them.
struct NetworkSpec
{
    std::vector<PortGroupSpec> groups; //!< The ports
    std::vector<Hop> hops;             //!< The routes

    /// @return the parameters of the ports that the user asked for, group by group
    std::vector<Target> ListTargets() const
    {
        std::vector<Target> targets;
        for (uint32_t group = 0; group < groups.size(); ++group)
        {
            for (const Setting& setting : groups[group].ListSettings())
            {
                targets.push_back({group, setting});
            }
        }
        return targets;
    }

    /// @return the names and values of some of those, in the order of their ports in reports
    std::vector<Parameter> ListParameters(const std::vector<Target>& targets) const
    {
        std::multimap<int32_t, Parameter> byRank;
        for (const auto& [group, setting] : targets)
        {
            const PortGroupSpec& spec = groups[group];
            byRank.emplace(spec.ports[setting.slot].rank, spec.Describe(setting));
        }
        return MapEach(byRank, [](const auto& entry) { return entry.second; });
    }

    /// @return the port that a hop passes
    const PortSpec& GetPort(const Hop& hop) const
    {
        return groups[hop.group].ports[hop.slot];
    }
};

/// The packets of one class of a threshold disc in the window.
struct ClassCounts
{
    double arrivals{0}; //!< All
    double loss{0};     //!< Those dropped
};

/// A packet that reaches a port.
struct Arrival
{
    Tick time; //!< When
    /**
     * When ns-3 scheduled the event that brings it. Events of one instant run in that order, which
     * decides whether the packet finds the room that a departure at the same instant makes.
     */
    Tick cause;
    uint32_t size; //!< At the network layer
    uint32_t hop;  //!< Where, and of which flow
};

/// What the packets of a flow have in common: all that decides their route and their classes.
struct FlowKey
{
    std::array<uint8_t, 16> destination{}; //!< An IPv4 address takes the first four bytes
    uint32_t sender{0};  //!< A hash of source and ports, where routes or classes may depend on them
    uint8_t version{0};  //!< Of IP; 0 for anything else
    uint8_t protocol{0}; //!< Above IP
    uint8_t dscp{0};     //!< The code point
    uint8_t unused{0};   //!< Leaves no padding

    bool operator==(const FlowKey& other) const
    {
        return std::memcmp(this, &other, sizeof(FlowKey)) == 0;
    }
};

/// Numbers the hops of a network as packets reveal them.
class Routes
{
  public:
    /// What is known of a hop besides its Hop.
    struct Notes
    {
        FlowKey flow;     //!< Its packets
        uint32_t port{0}; //!< Its port's number
    };

    explicit Routes(std::vector<Hop>& hops)
        : m_hops(hops)
    {
    }

    /// @return the number of a flow's hop through a port, which is made if need be
    [[gnu::noinline]] uint32_t Find(uint32_t port, const Hop& where, const FlowKey& flow)
    {
        const auto [entry, isNew] = m_index.try_emplace({flow, port, where.trafficClass},
                                                        static_cast<uint32_t>(m_hops.size()));
        if (isNew)
        {
            constexpr uint8_t udp = 17;
            m_hops.push_back(where);
            if (flow.version != 0)
            {
                m_hops.back().overhead =
                    (flow.version == 4 ? 20 : 40) + (flow.protocol == udp ? 8 : 0);
            }
            m_notes.push_back({flow, port});
        }
        return entry->second;
    }

    /// Takes note that a packet went on so. @return whether earlier ones went another way
    bool Link(uint32_t hop, int32_t next)
    {
        const int32_t before = std::exchange(m_hops[hop].next, next);
        const bool wasSeen =
            !std::exchange(m_hops[hop].isPredicted, false) && before != Hop::UNKNOWN;
        if (next >= 0)
        {
            m_hops[next].isReply |= m_hops[hop].isReply;
        }
        return wasSeen && before != next;
    }

    const Notes& operator[](uint32_t hop) const
    {
        return m_notes[hop];
    }

  private:
    /// What tells hops apart.
    struct Key
    {
        FlowKey flow;          //!< The packets
        uint32_t port;         //!< The port
        uint32_t trafficClass; //!< Their class there

        bool operator==(const Key& other) const
        {
            return port == other.port && trafficClass == other.trafficClass && flow == other.flow;
        }
    };

    /// Mixes the words of a key.
    struct Hash
    {
        std::size_t operator()(const Key& key) const
        {
            std::array<uint64_t, 4> words{};
            static_assert(sizeof(words) == sizeof(key));
            std::memcpy(words.data(), &key, sizeof(key));
            constexpr uint64_t odd = 0x9e3779b97f4a7c15;
            return ((words[0] * odd + words[1]) * odd + words[2]) * odd + words[3];
        }
    };

    std::vector<Hop>& m_hops;                        //!< The network's
    std::vector<Notes> m_notes;                      //!< By hop
    std::unordered_map<Key, uint32_t, Hash> m_index; //!< The hops' numbers
};

} // namespace ns3::ipa

#endif // IPA_NETWORK_SPEC_H
