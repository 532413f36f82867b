/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_GROUP_SHADOWS_H
#define IPA_GROUP_SHADOWS_H

#include "ipa-linear-rule.h"
#include "ipa-variants.h"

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
    GroupShadows(Context& context, uint32_t group, const PortGroupModel& model);

    /// @return the open shadows for limits, each of which lasts about a busy period
    const List& GetLimitShadows() const
    {
        return m_limits;
    }

    /// @return those for the group's own rates, which stay open
    const List& GetRateShadows() const
    {
        return m_rates;
    }

    /// @return how many shadows are open for other groups' limits
    uint32_t CountUpstream() const
    {
        return m_upstream;
    }

    /// @return the largest packet so far, which is the step of a limit in bytes
    uint32_t GetLargestPacket() const
    {
        return m_largestPacket;
    }

    void SetLargestPacket(uint32_t size)
    {
        m_largestPacket = size;
    }

    /// @return the open shadow for a variant of a limit, or null
    Shadow* Find(uint32_t variant) const
    {
        for (const auto& shadow : m_limits)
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
    Shadow& OpenRate(uint32_t variant, Tick now);

    /// Closes a rate's shadow if neither it nor the model has a packet. @return whether it did
    bool CloseRateIfIdle(const Shadow& shadow, Tick now);

    /// Closes the shadows for limits that agree with the model again.
    void CloseAgreeing(Tick now)
    {
        for (std::size_t i = m_limits.size(); i-- > 0;)
        {
            if (m_limits[i]->differsUntil < now)
            {
                Close(i, now);
            }
        }
    }

    /// Closes all shadows for limits.
    void CloseLimits(Tick now);

    /// Closes all shadows for rates.
    void CloseRates(Tick now);

    /// Gives a shadow's balances to the linear rule.
    void ReleaseBalances(Shadow& shadow, Tick now);

    /// Adds to each counter what the open shadows have gathered.
    void AddUnsettled(std::vector<Measures>& sums, Tick now) const;

  private:
    std::unique_ptr<Shadow> Make(uint32_t variant);
    Shadow& Open(uint32_t variant);
    void Close(std::size_t index, Tick now);
    void AddDifference(const Shadow& shadow, Tick now, std::vector<Measures>& sums) const;

    Context& m_context;            //!< See the constructor
    uint32_t m_group;              //!< Likewise
    const PortGroupModel& m_model; //!< Likewise
    List m_limits;                 //!< See GetLimitShadows()
    List m_rates;                  //!< See GetRateShadows()
    uint32_t m_upstream{0};        //!< See CountUpstream()
    uint32_t m_largestPacket{0};   //!< See GetLargestPacket()
};

} // namespace ns3::ipa

#endif // IPA_GROUP_SHADOWS_H
