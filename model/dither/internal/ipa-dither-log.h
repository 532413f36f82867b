/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_DITHER_LOG_H
#define IPA_DITHER_LOG_H

#include "../../common/internal/ipa-sign-design.h"

#include "ns3/ipa-report.h"

#include <algorithm>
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
        double Get(std::size_t port, std::size_t sum) const;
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
    explicit DitherLog(double ticksPerSecond = 1e9);

    /// Begin a spell, with the slice that AddSlice() will bring next.
    void BeginSpell(const Signs& signs, std::size_t block, double seconds);

    /// @param totals the report from the start of the window to the end of one more slice
    void AddSlice(const Report& totals);

    /// Note that the window has been emptied, and let go of the spells before a block.
    void Restart(std::size_t block);

    /// @return the spells, oldest first, but for those far shorter than the latest
    const std::deque<Spell>& GetSpells() const;

    /// @return how many slices of a spell came before the traffic ended
    std::size_t CountBusySlices(std::size_t spell) const;

    /// @return the length of a window, less the silence before the first packet and after the last
    double GetBusySeconds(double window) const;

    /// @return the number of a flow in the slices, if it has been seen
    std::optional<std::size_t> FindFlow(const FlowReport& flow) const;

    bool hasTcp{false}; //!< Whether the network has TCP, whose senders remember a drop for long

  private:
    /// A flow's totals at the end of the latest slice.
    struct FlowState
    {
        FlowSums sums; //!< Its sums
        /// By GetDelayBin(): a delay in that bin, and its packets when those were last taken.
        std::map<uint32_t, std::pair<double, double>> delays;
    };

    /// Bring the flows' totals up to date, and note the increases.
    void AddFlows(const Report& totals, Slice& slice);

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
