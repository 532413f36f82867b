/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_SHADOWS_H
#define IPA_SHADOWS_H

#include "ipa-cell-report.h"
#include "ipa-linear-rule.h"

#include <memory>
#include <utility>

namespace ns3::ipa
{

/**
 * Works out what the run would have been with each parameter one step larger.
 *
 * Each site has a model that follows the real packets. Where a parameter would change what a site
 * does, the site gets a shadow: a copy of the model that lives until the two agree again. A packet
 * that a shadow treats differently is *detached* for that parameter: the shadow's version travels
 * on as an event of its own, and the parameter's shadows further on pass over the real one. The
 * derivative is the difference between shadow and model, per unit of the step.
 *
 * Two things go to the LinearRule, to bound the cost: whatever reaches a site that already has its
 * share of shadows, and the effects of a rate beyond its own site.
 */
class Shadows
{
  public:
    /// What travels with a real packet from port to port.
    struct Baggage
    {
        int32_t detached{-1}; //!< The list of parameters for which it is detached
        int32_t rushedBy{-1}; //!< The rate of the port that it left, if it had to wait there
    };

    /// What became of a real arrival.
    struct Outcome
    {
        Tick start;     //!< When the model expects it to start, or SiteModel::DROPPED
        bool explained; //!< Whether the model would have admitted or dropped it too
    };

    /**
     * @param network the ports, which must stay, and the routes, which may grow
     * @param cells where the derivatives go
     * @param upstreamLimit the most shadows that a site holds for other sites' parameters
     * @param withRates whether rates are parameters
     */
    Shadows(const NetworkSpec& network, Cells& cells, uint32_t upstreamLimit, bool withRates);

    /// Does all that falls before an arrival at that time with that cause.
    void Advance(Tick now, Tick cause = DAWN)
    {
        while (!m_strays.empty() && m_strays.top().IsBefore(now, cause))
        {
            RunStray();
        }
        m_linear.Advance(now);
    }

    /// Follows a real arrival, to which the caller has advanced.
    Outcome Arrive(const Arrival& arrival, bool admitted, Baggage& baggage);

    /// Takes note that a real packet that had to wait starts now.
    void StartAfterWait(uint32_t hop, uint32_t size, Tick now, Baggage& baggage);

    /// Takes note that a real packet was lost on the link after a hop.
    void LoseOnLink(uint32_t hop, uint32_t size, Tick now, Baggage& baggage);

    /// Takes note that a real packet goes no further.
    void Discard(Baggage& baggage)
    {
        while (baggage.detached >= 0)
        {
            PopDetached(baggage.detached);
        }
    }

    /// Takes note that a site's settings have changed.
    void Reconfigure(uint32_t site);

    /**
     * Ends a site's shadows and empties one port's model, because reality has parted from it.
     * @return the model, for the caller to fill with the real backlog
     */
    SiteModel& Restart(uint32_t site, uint32_t slot, Tick now);

    /// Stops modelling a site. Perturbations that reach it end there.
    void Abandon(uint32_t site, Tick now);

    /// Adds to each cell what living shadows and held amounts have gathered.
    void AddUnsettled(std::vector<Measures>& sums, Tick now) const;

    /// @return the model that follows a site's real packets
    const SiteModel& GetModel(uint32_t site) const
    {
        return m_models[site];
    }

    /// @return the parameters, by number
    const std::vector<Target>& GetTargets() const
    {
        return m_targets;
    }

  private:
    /// A parameter moved by a step. A rate has two, one to either side.
    struct Variant
    {
        uint32_t parameter; //!< The parameter's number
        double side;        //!< The step's sign
        double step{0};     //!< Its size; 0 until first needed
        double weight{0};   //!< What turns a difference into its part of the derivative
        std::unique_ptr<SiteSpec> spec{}; //!< The owner's settings after the step, once needed
    };

    /// A site under one variant.
    struct Shadow
    {
        explicit Shadow(const SiteModel& state)
            : model(state)
        {
        }

        SiteModel model;               //!< Its state
        const SiteSpec* spec{nullptr}; //!< Its settings
        uint32_t variant{0};           //!< Which
        uint32_t firstCell{0};         //!< Where its differences go
        Tick differsUntil{DAWN}; //!< After this it equals the site's model, unless more differs
        bool isUpstream{false};  //!< Whether another site owns the parameter
        bool passesOver{false};  //!< Whether the current real arrival is detached for it
    };

    /// A site's part of the state.
    struct Site
    {
        std::vector<std::unique_ptr<Shadow>> shadows; //!< The living ones, other than for rates
        std::vector<std::unique_ptr<Shadow>> rates;   //!< Those for rates, which live on
        std::vector<uint32_t> limits;                 //!< The variants of its limits
        std::vector<int32_t> dormantRates; //!< By slot: the first variant of a rate without shadows
        std::vector<int32_t> rateParameters; //!< By slot: the rate's number, or negative
        uint32_t upstreamShadows{0};         //!< How many shadows are for other sites
        uint32_t largestPacket{0};           //!< In counted bytes: the step of a byte limit
        bool feedsOthers{false};             //!< Whether any of its packets goes on to another port
        bool abandoned{false};               //!< See Abandon()
    };

    /// A shadow's version of a packet, on its way to the next port.
    struct Stray
    {
        Arrival arrival;  //!< When and where it will arrive
        uint32_t variant; //!< Under which variant

        bool IsBefore(Tick time, Tick cause) const
        {
            return arrival.time < time || (arrival.time == time && arrival.cause < cause);
        }

        bool operator<(const Stray& other) const
        {
            return other.IsBefore(arrival.time, arrival.cause);
        }
    };

    /// A node of a list of variants.
    struct Link
    {
        uint32_t variant; //!< The item
        int32_t next;     //!< The next node, or negative
    };

    void RunStray();
    void NoteLargestPacket(uint32_t site, const Arrival& arrival);
    void ReceiveDetached(const Arrival& arrival, Baggage& baggage);
    bool OpenOwnShadows(const Arrival& arrival, bool verdict);
    void OpenRateShadows(const Hop& hop);
    void Follow(Shadow& shadow, const Arrival& arrival, bool verdict, Tick start, Baggage& baggage);
    void SendOn(const Shadow& shadow, const Hop& hop, uint32_t size, Tick start);
    Shadow* FindOrOpen(uint32_t site, uint32_t variant);
    std::unique_ptr<Shadow> MakeShadow(uint32_t site, uint32_t variant);
    const SiteSpec& GetSpec(uint32_t variant);
    void CloseBefore(uint32_t site, Tick time, Tick now);
    void AddDifference(const Shadow& shadow,
                       uint32_t site,
                       Tick now,
                       std::vector<Measures>& sums) const;
    LinearRule::Amount ToAmount(uint32_t variant, double sign, uint32_t size) const;
    void PushDetached(int32_t& list, uint32_t variant);
    uint32_t PopDetached(int32_t& list);

    const NetworkSpec& m_network;                 //!< The ports and routes
    Cells& m_cells;                               //!< The derivatives
    uint32_t m_upstreamLimit;                     //!< See the constructor
    std::vector<Target> m_targets;                //!< By parameter
    std::vector<Variant> m_variants;              //!< By number
    std::vector<SiteModel> m_models;              //!< By site
    std::vector<Site> m_sites;                    //!< By site
    LinearRule m_linear;                          //!< For what shadows do not follow
    std::priority_queue<Stray> m_strays;          //!< Earliest first
    std::vector<Link> m_links;                    //!< The nodes of all lists
    int32_t m_freeLinks{-1};                      //!< The list of unused nodes
    std::vector<std::unique_ptr<Shadow>> m_spare; //!< Closed shadows, kept for their memory
};

} // namespace ns3::ipa

#endif // IPA_SHADOWS_H
