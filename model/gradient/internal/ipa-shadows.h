/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_SHADOWS_H
#define IPA_SHADOWS_H

#include "ipa-linear-rule.h"
#include "ipa-variants.h"

#include <algorithm>
#include <cstdint>
#include <utility>
#include <vector>

namespace ns3::ipa
{

/// A group of ports as it would be under one variant.
struct Shadow
{
    /// How the packets of one hop are handed on. It is decided once in the shadow's life.
    struct Output
    {
        uint32_t hop;      //!< The hop
        int32_t next;      //!< Where it led then
        bool isExact;      //!< Whether as shadow packets, or else as a balance for the linear rule
        double packets{0}; //!< The balance: how many more than in reality have left
        double bytes{0};   //!< Their bytes
    };

    explicit Shadow(const PortGroupModel& state)
        : model(state)
    {
    }

    PortGroupModel model;               //!< Its state
    const PortGroupSpec* spec{nullptr}; //!< Its settings
    uint32_t variant{0};                //!< Which
    uint32_t firstCounter{0};           //!< Where its differences go
    Tick differsUntil{BEFORE_RUN}; //!< After this it equals the group's model, unless more differs
    std::vector<Output> outputs;   //!< For the hops that it has changed
    uint32_t balanced{0};          //!< Packets in their balances
    bool isUpstream{false};        //!< Whether another group owns the parameter
    bool passesOver{false};        //!< Whether the current real arrival is detached for it
};

/// The shadows of one group. It opens and closes them, and counts how they differ from reality.
class GroupShadows
{
  public:
    using List = std::vector<std::unique_ptr<Shadow>>;

    /// What all groups share.
    struct Context
    {
        const NetworkSpec& network; //!< The ports and routes
        Variants& variants;         //!< What is compared
        Counters& counters;         //!< The derivatives
        LinearRule& linear;         //!< Takes the balances
        List spare{};               //!< Closed shadows, kept for their memory
    };

    /**
     * @param context must stay
     * @param group which group this is
     * @param model follows its real packets, and must stay
     */
    GroupShadows(Context& context, uint32_t group, const PortGroupModel& model)
        : m_context(context),
          m_group(group),
          m_model(model)
    {
    }

    /// @return the open shadow for a variant of a limit, or null
    Shadow* Find(uint32_t variant) const
    {
        for (const auto& shadow : limits)
        {
            if (shadow->variant == variant)
            {
                return shadow.get();
            }
        }
        return nullptr;
    }

    /// @return that shadow, which is opened as a copy of the model if need be
    Shadow& FindOrOpen(uint32_t variant)
    {
        Shadow* shadow = Find(variant);
        return shadow ? *shadow : Open(variant);
    }

    /// @return a new shadow for a variant of a port's rate
    Shadow& OpenRate(uint32_t variant, Tick now)
    {
        Shadow& shadow = *rates.emplace_back(Make(variant));
        const uint32_t slot = m_context.variants.GetTarget(variant).setting.slot;
        shadow.model.GetPort(slot).Retime(shadow.spec->ports[slot], now);
        shadow.model.ForgetHoldings();
        return shadow;
    }

    /// Closes a rate's shadow if neither it nor the model has a packet. @return whether it did
    bool CloseRateIfIdle(const Shadow& shadow, Tick now)
    {
        for (uint32_t slot = 0; slot < shadow.spec->ports.size(); ++slot)
        {
            if (std::max(m_model.GetPort(slot).GetFreeTime(),
                         shadow.model.GetPort(slot).GetFreeTime()) >= now)
            {
                return false;
            }
        }
        AddDifference(shadow, now, m_context.counters.sums);
        const auto place = std::find_if(rates.begin(), rates.end(), [&shadow](const auto& other) {
            return other.get() == &shadow;
        });
        m_context.spare.push_back(std::move(*place));
        rates.erase(place);
        return true;
    }

    /// Closes the shadows for limits that agree with the model again.
    void CloseAgreeing(Tick now)
    {
        for (std::size_t i = limits.size(); i-- > 0;)
        {
            if (limits[i]->differsUntil < now)
            {
                Close(i, now);
            }
        }
    }

    /// Closes all shadows for limits.
    void CloseLimits(Tick now)
    {
        while (!limits.empty())
        {
            Close(0, now);
        }
    }

    /// Closes all shadows for rates.
    void CloseRates(Tick now)
    {
        for (const auto& shadow : rates)
        {
            AddDifference(*shadow, now, m_context.counters.sums);
        }
        rates.clear();
    }

    /// Gives a shadow's balances to the linear rule.
    void ReleaseBalances(Shadow& shadow, Tick now)
    {
        const double weight = m_context.variants.GetWeight(shadow.variant);
        for (Shadow::Output& output : shadow.outputs)
        {
            m_context.linear.PassOn(m_context.network.hops[output.hop],
                                    {shadow.variant,
                                     weight * std::exchange(output.packets, 0),
                                     weight * std::exchange(output.bytes, 0)},
                                    now);
        }
        shadow.balanced = 0;
    }

    /// Adds to each counter what the open shadows have gathered.
    void AddUnsettled(std::vector<Measures>& sums, Tick now) const
    {
        for (const List* shadows : {&limits, &rates})
        {
            for (const auto& shadow : *shadows)
            {
                AddDifference(*shadow, now, sums);
            }
        }
    }

    List limits;          //!< The open shadows for limits, each of which lasts about a busy period
    List rates;           //!< Those for the group's own rates, which stay open
    uint32_t upstream{0}; //!< How many are open for other groups' limits
    uint32_t largestPacket{0}; //!< So far; it is the step of a limit in bytes

  private:
    std::unique_ptr<Shadow> Make(uint32_t variant)
    {
        std::unique_ptr<Shadow> shadow;
        if (m_context.spare.empty())
        {
            shadow = std::make_unique<Shadow>(m_model);
        }
        else
        {
            shadow = std::move(m_context.spare.back());
            m_context.spare.pop_back();
            shadow->model = m_model;
        }
        shadow->isUpstream = m_context.variants.GetTarget(variant).group != m_group;
        shadow->spec = shadow->isUpstream ? &m_context.network.groups[m_group]
                                          : &m_context.variants.GetSpec(variant, largestPacket);
        shadow->variant = variant;
        shadow->firstCounter = m_context.counters.FindVariant(m_group, variant);
        shadow->differsUntil = BEFORE_RUN;
        shadow->outputs.clear();
        return shadow;
    }

    Shadow& Open(uint32_t variant)
    {
        Shadow& shadow = *limits.emplace_back(Make(variant));
        upstream += shadow.isUpstream ? 1 : 0;
        return shadow;
    }

    void Close(std::size_t index, Tick now)
    {
        Shadow& shadow = *limits[index];
        // Once they agree, the waits that lie ahead cancel.
        AddDifference(shadow, shadow.differsUntil < now ? NEVER : now, m_context.counters.sums);
        if (shadow.balanced > 0)
        {
            ReleaseBalances(shadow, now);
        }
        upstream -= shadow.isUpstream ? 1 : 0;
        std::swap(limits[index], limits.back());
        m_context.spare.push_back(std::move(limits.back()));
        limits.pop_back();
    }

    void AddDifference(const Shadow& shadow, Tick now, std::vector<Measures>& sums) const
    {
        const std::vector<PortSpec>& ports = m_context.network.groups[m_group].ports;
        for (uint32_t slot = 0; slot < ports.size(); ++slot)
        {
            Measures difference = shadow.model.GetPort(slot).GetTotals(ports[slot], now);
            Accumulate(difference, m_model.GetPort(slot).GetTotals(ports[slot], now), -1);
            Accumulate(sums[shadow.firstCounter + slot],
                       difference,
                       m_context.variants.GetWeight(shadow.variant));
        }
    }

    Context& m_context;            //!< See the constructor
    uint32_t m_group;              //!< Likewise
    const PortGroupModel& m_model; //!< Likewise
};

/// Lists of variants, each named by one integer so that a packet can carry it cheaply.
class VariantLists
{
  public:
    /// Adds a variant to a list. An empty list is negative.
    void Push(int32_t& list, uint32_t variant)
    {
        if (m_unused < 0)
        {
            m_unused = static_cast<int32_t>(m_nodes.size());
            m_nodes.push_back({0, -1});
        }
        const int32_t node = std::exchange(m_unused, m_nodes[m_unused].next);
        m_nodes[node] = {variant, std::exchange(list, node)};
    }

    /// @return a variant that is taken from a list, which must not be empty
    uint32_t Pop(int32_t& list)
    {
        const int32_t node = std::exchange(list, m_nodes[list].next);
        m_nodes[node].next = std::exchange(m_unused, node);
        return m_nodes[node].variant;
    }

  private:
    /// An item of a list.
    struct Node
    {
        uint32_t variant; //!< The item
        int32_t next;     //!< The rest of the list
    };

    std::vector<Node> m_nodes; //!< Of all lists
    int32_t m_unused{-1};      //!< The list of unused nodes
};

/**
 * Works out what the run would have been under each of the Variants.
 *
 * Each group of ports has a model that follows the real packets. Where a variant would change what
 * a group does, the group gets a *shadow*: a copy of the model that lives until the two agree
 * again. A packet that a shadow treats differently is *detached* for that variant: the shadow's
 * version travels on as a *shadow packet*, and the variant's shadows further on pass over the real
 * one. The derivative is the weighted difference between shadow and model.
 *
 * To bound the cost, the LinearRule takes over what would reach a group that already has its share
 * of shadows, and the effects of a rate beyond its own group.
 *
 * Each shadow of a pool copies all its ports, and each port adds shadows. So a pool in which
 * packets have waited at too many ports is *too large*: it gets no more shadows, and its gradients
 * are incomplete. Its model goes on, to show whether the run can be replayed.
 */
class Shadows
{
    struct Group;

  public:
    /// A port's part of the state.
    struct Port
    {
        Group* group;                //!< Its group's
        const PortSpec* spec;        //!< Its settings
        PortModel* model;            //!< Follows its real packets
        int32_t rate{-1};            //!< Its rate's first variant, if that is a parameter
        Shadow* rateShadow{nullptr}; //!< From when a packet first has to wait
        int64_t turnLeft{0};         //!< Arrivals until that may change sides
        bool hasWaited{false};       //!< Whether a packet has had to wait; known only in a pool
        bool feedsOthers{false};     //!< Whether any of its packets goes on to another port
    };

    /// What travels with a real packet from port to port.
    struct Perturbation
    {
        int32_t detached{-1};    //!< The list of variants for which it is detached
        int32_t rateVariant{-1}; //!< The rate whose effect it carries, if it was sampled
    };

    /// What became of a real arrival.
    struct Outcome
    {
        Tick start;     //!< When the model expects it to start, or DROPPED
        bool explained; //!< Whether the model would have admitted or dropped it too
    };

    /**
     * @param network the ports, which must stay, and the routes, which may grow
     * @param counters where the derivatives go
     * @param upstreamLimit the most shadows that a group opens for other groups' parameters
     * @param withRates whether rates are parameters
     * @param poolLimit the most ports of a pool at which packets may wait before it is too large
     */
    Shadows(const NetworkSpec& network,
            Counters& counters,
            uint32_t upstreamLimit,
            bool withRates,
            uint32_t poolLimit);
    Shadows(const Shadows&) = delete;
    Shadows& operator=(const Shadows&) = delete;

    /// Does all that falls before an arrival at that time with that cause.
    void Advance(Tick now, Tick cause = BEFORE_RUN)
    {
        if (!m_packets.empty() && m_packets.top().arrival.time <= now)
        {
            RunShadowPackets(now, cause);
        }
        m_linear.Advance(now);
    }

    /// Follows a real arrival, to which the caller has advanced.
    inline Outcome Arrive(Port& port,
                          const Arrival& arrival,
                          bool admitted,
                          Perturbation& perturbation);

    /// Takes note that a real packet that had to wait starts now.
    void StartAfterWait(Port& port,
                        uint32_t hop,
                        uint32_t size,
                        Tick now,
                        Perturbation& perturbation)
    {
        // Only a sample carries the effect, picked by a sequence that no traffic is in step with.
        m_phase += 0x9e3779b9;
        if (m_phase < std::numeric_limits<uint32_t>::max() / RATE_SAMPLING)
        {
            PropagateRate(port, hop, size, now, perturbation);
        }
    }

    /// Takes note that a real packet was lost on the link after a hop.
    void LoseOnLink(uint32_t hop, uint32_t size, Tick now, Perturbation& perturbation);

    /// Takes note that a real packet goes no further.
    void Discard(Perturbation& perturbation)
    {
        while (perturbation.detached >= 0)
        {
            m_detached.Pop(perturbation.detached);
        }
    }

    /// Takes note that a group's settings have changed.
    void Reconfigure(uint32_t group, Tick now);

    /**
     * Ends a group's shadows and empties one port's model, because reality has parted from it.
     * @return the model, for the caller to fill with the real backlog
     */
    PortGroupModel& Restart(uint32_t group, uint32_t slot, Tick now)
    {
        CloseAll(m_groups[group], now);
        m_models[group].Clear(slot);
        return m_models[group];
    }

    /// Stops modelling a group. Perturbations that reach it end there.
    void Abandon(uint32_t group, Tick now)
    {
        Restart(group, 0, now);
        m_groups[group].abandoned = true;
    }

    /// @return whether a group is a pool that is too large, so that its derivatives are incomplete
    bool IsTooLarge(uint32_t group) const
    {
        return m_groups[group].portsWithWaits > m_poolLimit;
    }

    /// Adds to each counter what living shadows and held amounts have gathered.
    void AddUnsettled(std::vector<Measures>& sums, Tick now) const
    {
        for (const Group& group : m_groups)
        {
            group.shadows.AddUnsettled(sums, now);
        }
        m_linear.AddUnsettled(sums, now);
    }

    Port& GetPort(uint32_t group, uint32_t slot)
    {
        return m_groups[group].ports[slot];
    }

    const Variants& GetVariants() const
    {
        return m_variants;
    }

  private:
    /// One in so many waiting packets carries the effect of a rate on, with the weight of all.
    static constexpr uint32_t RATE_SAMPLING = 16;

    /// A group's part of the state.
    struct Group
    {
        GroupShadows shadows;       //!< The open ones
        std::vector<Port> ports{};  //!< By slot
        uint32_t firstVariant{0};   //!< Of its own parameters
        uint32_t endVariant{0};     //!< One past them
        uint32_t portsWithWaits{0}; //!< See Port::hasWaited
        bool abandoned{false};      //!< See Abandon()
    };

    /// A shadow's version of a packet, on its way to the next port.
    struct ShadowPacket
    {
        Arrival arrival;  //!< When and where it will arrive
        uint32_t variant; //!< Under which variant

        bool IsBefore(Tick time, Tick cause) const
        {
            return arrival.time < time || (arrival.time == time && arrival.cause < cause);
        }

        bool operator<(const ShadowPacket& other) const
        {
            return other.IsBefore(arrival.time, arrival.cause);
        }
    };

    void RunShadowPackets(Tick now, Tick cause);
    Outcome ArriveNearLimit(const Arrival& arrival, bool admitted, bool& isMarginal);
    Outcome ArriveInDoubt(Port& port,
                          const Arrival& arrival,
                          bool admitted,
                          Perturbation& perturbation);
    inline void FollowRates(Group& group,
                            const Arrival& arrival,
                            Overruled overruled,
                            Perturbation& perturbation);
    void FollowAll(Port& port,
                   const Arrival& arrival,
                   Tick start,
                   Overruled overruled,
                   Perturbation& perturbation);
    void HandOn(Shadow& shadow, const Arrival& arrival, Tick start, Perturbation* real);
    void PropagateRate(Port& port,
                       uint32_t hop,
                       uint32_t size,
                       Tick now,
                       Perturbation& perturbation);
    void AddRateEffect(uint32_t hop, int32_t variant, double sign, uint32_t size, Tick now);
    Shadow::Output& AddOutput(Shadow& shadow, uint32_t hop);
    void TurnRate(Port& port, const Arrival& arrival);

    void CloseAll(Group& group, Tick now)
    {
        group.shadows.CloseLimits(now);
        group.shadows.CloseRates(now);
        for (Port& port : group.ports)
        {
            port.rateShadow = nullptr;
            port.turnLeft = 0;
        }
    }

    const NetworkSpec& m_network;                //!< The ports and routes
    uint32_t m_upstreamLimit;                    //!< See the constructor
    uint32_t m_poolLimit;                        //!< Likewise
    Variants m_variants;                         //!< What is compared
    std::vector<PortGroupModel> m_models;        //!< By group
    LinearRule m_linear;                         //!< For what shadows do not follow
    GroupShadows::Context m_context;             //!< What the groups share
    std::vector<Group> m_groups;                 //!< By group
    std::priority_queue<ShadowPacket> m_packets; //!< Earliest first
    VariantLists m_detached;                     //!< See Perturbation
    uint32_t m_phase{0};                         //!< Picks the packets for RATE_SAMPLING
};

[[gnu::always_inline]] inline void
Shadows::FollowRates(Group& group,
                     const Arrival& arrival,
                     Overruled overruled,
                     Perturbation& perturbation)
{
    for (const auto& shadow : group.shadows.rates)
    {
        shadow->model.Offer(*shadow->spec, m_network.hops[arrival.hop], arrival, overruled);
    }
    if (perturbation.rateVariant >= 0)
    {
        AddRateEffect(arrival.hop,
                      std::exchange(perturbation.rateVariant, -1),
                      1,
                      arrival.size,
                      arrival.time);
    }
}

[[gnu::always_inline]] inline Shadows::Outcome
Shadows::Arrive(Port& port, const Arrival& arrival, bool admitted, Perturbation& perturbation)
{
    Group& group = *port.group;
    // A port at which nothing ever waits, as most access links, needs no shadow for its rate.
    if (--port.turnLeft < 0 &&
        (port.model->GetFreeTime() < arrival.time) == (port.rateShadow != nullptr))
    {
        TurnRate(port, arrival);
    }
    if (!group.shadows.limits.empty() || perturbation.detached >= 0 || !admitted ||
        arrival.size > group.shadows.largestPacket || group.abandoned ||
        !port.model->HasSureRoom(*port.spec, arrival.time))
    {
        return ArriveInDoubt(port, arrival, admitted, perturbation);
    }
    const Tick start = port.model->Admit(*port.spec, arrival);
    FollowRates(group, arrival, Overruled::NONE, perturbation);
    return {start, true};
}

} // namespace ns3::ipa

#endif // IPA_SHADOWS_H
