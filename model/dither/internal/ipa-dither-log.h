/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_DITHER_LOG_H
#define IPA_DITHER_LOG_H

#include "../../common/internal/ipa-quantiles.h"
#include "../../common/internal/ipa-sign-design.h"
#include "../../report/internal/ipa-parameter-name.h"

#include "ns3/ipa-report.h"

#include <algorithm>
#include <cmath>
#include <deque>
#include <map>
#include <memory>
#include <set>
#include <string>
#include <vector>

namespace ns3::ipa
{

/// A parameter that is dithered.
struct DitherFactor
{
    Parameter parameter; //!< With its own value
    double low{0};       //!< Its value in a spell with the sign -1
    double high{0};      //!< Its value in a spell with the sign +1
    /// Which of a spell's signs it takes, if not that of its own position among the factors.
    std::optional<std::size_t> column{};
    /// The ports that links join to its own, which alone it can affect; null for all.
    std::shared_ptr<const std::set<std::string>> island{};

    bool Reaches(const std::string& port) const
    {
        return !island || island->count(port) > 0;
    }
};

/// @return how many signs of a spell the factors take
inline std::size_t
CountColumns(const std::vector<DitherFactor>& factors)
{
    std::size_t columns = 0;
    for (std::size_t i = 0; i < factors.size(); ++i)
    {
        columns = std::max(columns, factors[i].column.value_or(i) + 1);
    }
    return columns;
}

/**
 * What a dithered run has shown. A spell is a stretch of time in which the parameters stay as they
 * are. It is measured in equal slices, so that its start can be left out afterwards, once the run
 * has shown how long the network takes to settle.
 */
class DitherLog
{
  public:
    static constexpr std::size_t SLICES = 8; //!< In a spell

    /// Positions in a port's sums. The losses of its classes follow the last.
    enum PortSum : uint8_t
    {
        ARRIVALS,
        LOSS,
        WORKLOAD,
        SENT_BYTES,
        LOSS_BYTES,
        WORKLOAD_BYTES,
        MARKS,
        CLASS_LOSS
    };

    /// What one flow delivered.
    struct FlowSums
    {
        double packets{0}; //!< Packets
        double bytes{0};   //!< Payload
        double delay{0};   //!< The sum of the packets' delays
    };

    /// The increase of all totals over a part of a spell.
    struct Slice
    {
        std::vector<std::vector<double>> ports; //!< By position in the report, then by PortSum
        std::map<std::size_t, FlowSums> flows;  //!< By FindFlow(); only those that delivered

        /// @return one sum of one port
        double Get(std::size_t port, std::size_t sum) const
        {
            return port < ports.size() && sum < ports[port].size() ? ports[port][sum] : 0;
        }
    };

    /// Packets by their delay.
    using DelayCounts = std::vector<std::pair<double, double>>;

    /// One setting of all factors.
    struct Spell
    {
        Signs signs;               //!< By factor
        Signs previous;            //!< Those of the spell before
        std::size_t block{0};      //!< The balanced design that it is a trial of
        double seconds{0};         //!< Its length when all its slices are there
        std::vector<Slice> slices; //!< So far
        std::map<std::size_t, DelayCounts> lateDelays; //!< By flow, in its second half
    };

    /// @param ticksPerSecond the resolution of the simulator's clock, in which delays are binned
    explicit DitherLog(double ticksPerSecond = 1e9)
        : m_ticksPerSecond(ticksPerSecond)
    {
    }

    /// Begin a spell, with the slice that AddSlice() will bring next.
    void BeginSpell(const Signs& signs, std::size_t block, double seconds)
    {
        const Signs previous = m_spells.empty() ? Signs() : m_spells.back().signs;
        m_spells.push_back({signs, previous, block, seconds, {}, {}});
    }

    /// @param totals the report from the start of the window to the end of one more slice
    void AddSlice(const Report& totals)
    {
        Slice slice;
        bool isBusy = false;
        m_ports.resize(totals.queues.size());
        for (std::size_t port = 0; port < m_ports.size(); ++port)
        {
            const QueueReport& q = totals.queues[port];
            std::vector<double> sums{q.arrivals,
                                     q.loss,
                                     q.workload,
                                     q.sentBytes,
                                     q.lossBytes,
                                     q.workloadBytes,
                                     q.marks};
            sums.insert(sums.end(), q.classLoss.begin(), q.classLoss.end());
            std::vector<double>& increase = slice.ports.emplace_back(sums);
            m_ports[port].resize(sums.size());
            for (std::size_t i = 0; i < sums.size(); ++i)
            {
                increase[i] -= m_ports[port][i];
            }
            m_ports[port] = sums;
            isBusy = isBusy || increase[ARRIVALS] > 0;
        }
        AddFlows(totals, slice);

        m_hasHadTraffic = m_hasHadTraffic || isBusy;
        m_firstBusy = m_hasHadTraffic ? m_firstBusy : totals.duration;
        m_lastBusy = isBusy ? totals.duration : m_lastBusy;
        if (m_spells.empty())
        {
            return;
        }
        m_idleSlices = isBusy ? 0 : m_idleSlices + 1;
        m_spells.back().slices.push_back(std::move(slice));
        while (isBusy && m_spells.front().seconds * SHORTER < m_spells.back().seconds)
        {
            m_spells.pop_front();
        }
    }

    /// Note that the window has been emptied, and let go of the spells before a block.
    void Restart(std::size_t block)
    {
        m_ports.clear();
        m_flows.clear();
        while (m_spells.size() > 1 && m_spells.front().block < block)
        {
            m_spells.pop_front();
        }
    }

    /// @return the spells, oldest first, but for those far shorter than the latest
    const std::deque<Spell>& GetSpells() const
    {
        return m_spells;
    }

    /// @return how many slices of a spell came before the traffic ended
    std::size_t CountBusySlices(std::size_t spell) const
    {
        // The traffic ended within the last slice that had any, so that one does not count either.
        const std::size_t idle = m_idleSlices > 0 ? m_idleSlices + 1 : 0;
        const std::size_t spellsAfter = m_spells.size() - 1 - spell;
        const std::size_t after =
            spellsAfter == 0 ? 0 : (spellsAfter - 1) * SLICES + m_spells.back().slices.size();
        const std::size_t own = m_spells[spell].slices.size();
        return own - std::min(own, idle - std::min(idle, after));
    }

    /// @return the length of a window, less the silence before the first packet and after the last
    double GetBusySeconds(double window) const
    {
        return (m_idleSlices > 0 ? m_lastBusy : window) - m_firstBusy;
    }

    /// @return the number of a flow in the slices, if it has been seen
    std::optional<std::size_t> FindFlow(const FlowReport& flow) const
    {
        const auto found = m_flowIds.find(NameFlow(flow));
        return found == m_flowIds.end() ? std::nullopt : std::optional(found->second);
    }

    bool hasTcp{false}; //!< Whether the network has TCP, whose senders remember a drop for long

  private:
    /// Spells that are shorter than the latest by this factor would add little, and are let go.
    static constexpr double SHORTER = 16;

    /// A flow's totals at the end of the latest slice.
    struct FlowState
    {
        FlowSums sums; //!< Its sums
        /// By GetDelayBin(): a delay in that bin, and its packets when those were last taken.
        std::map<uint32_t, std::pair<double, double>> delays;
    };

    /// Bring the flows' totals up to date, and note the increases.
    void AddFlows(const Report& totals, Slice& slice)
    {
        const std::size_t done = m_spells.empty() ? 0 : m_spells.back().slices.size() + 1;
        for (const FlowReport& flow : totals.flows)
        {
            const std::size_t id =
                m_flowIds.emplace(NameFlow(flow), m_flowIds.size()).first->second;
            m_flows.resize(m_flowIds.size());
            FlowState& state = m_flows[id];
            const FlowSums now{flow.receivedPackets,
                               flow.receivedBytes,
                               flow.delay * flow.receivedPackets};
            if (now.packets > state.sums.packets)
            {
                slice.flows[id] = {now.packets - state.sums.packets,
                                   now.bytes - state.sums.bytes,
                                   now.delay - state.sums.delay};
                state.sums = now;
            }
            if (done != SLICES / 2 && done != SLICES)
            {
                continue;
            }
            // A report gives each bin by its mean, which moves as packets are added.
            for (const auto& [delay, count] : flow.delayCounts)
            {
                const uint32_t bin = GetDelayBin(std::round(delay * m_ticksPerSecond));
                auto& [typical, before] = state.delays.try_emplace(bin, delay, 0).first->second;
                if (done == SLICES && count > before)
                {
                    m_spells.back().lateDelays[id].emplace_back(typical, count - before);
                }
                before = count;
            }
        }
    }

    double m_ticksPerSecond;                      //!< Of the simulator
    std::deque<Spell> m_spells;                   //!< Oldest first
    std::vector<std::vector<double>> m_ports;     //!< The ports' totals so far
    std::map<std::string, std::size_t> m_flowIds; //!< By addresses, protocol and ports
    std::vector<FlowState> m_flows;               //!< By those numbers
    std::size_t m_idleSlices{0};                  //!< The latest slices, that had no packet
    bool m_hasHadTraffic{false};                  //!< Whether any had one
    double m_firstBusy{0};                        //!< The window's length when traffic began
    double m_lastBusy{0};                         //!< The same, after the latest busy slice
};

} // namespace ns3::ipa

#endif // IPA_DITHER_LOG_H
