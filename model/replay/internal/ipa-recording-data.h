/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_RECORDING_DATA_H
#define IPA_RECORDING_DATA_H

#include "../../gradient/internal/ipa-window.h"

#include "ns3/ipa-recording.h"

#include <algorithm>

namespace ns3::ipa
{

/**
 * When an event was scheduled. ns-3 runs the events of one instant in that order.
 *
 * Packets enter the network in the same order whatever its limits and rates, so they serve as marks
 * within an instant. What the network schedules while it takes packet n of the instant, counted
 * from 0, has rank 2n + 1, and what it schedules between that and the one before has rank 2n. A
 * source's event has the lowest rank that it precedes.
 */
struct Origin
{
    /// The highest rank, which all later ones share.
    static constexpr uint32_t LAST_RANK = (1 << 15) - 1;

    Tick time{BEFORE_RUN}; //!< The instant; BEFORE_RUN for before the run
    uint32_t rank{0};      //!< The place within it
    bool isGuess{false};   //!< Whether it might also follow the network's events of that rank

    /// @return the rank after so many packets of an instant, during the next one or before it
    static uint32_t GetRank(uint64_t packets, bool duringNext)
    {
        return std::min<uint64_t>(2 * packets + (duringNext ? 1 : 0), LAST_RANK);
    }
};

/// A packet as it enters the network.
struct Injection
{
    /// How many hops can be told apart.
    static constexpr uint32_t MAX_HOPS = 1 << 24;

    Tick time;            //!< When
    Tick cause;           //!< The time of its Origin
    uint64_t hop : 24;    //!< Where, and of which flow
    uint64_t size : 24;   //!< At the network layer
    uint64_t rank : 15;   //!< Of its Origin
    uint64_t isGuess : 1; //!< Of its Origin

    /// @return the packet at its first port
    Arrival GetArrival() const
    {
        return {time, cause, static_cast<uint32_t>(size), static_cast<uint32_t>(hop)};
    }
};

/// A list of injections that grows without copying, and whose copies share their full blocks.
class InjectionLog
{
  public:
    using Block = std::vector<Injection>;

    void Append(const Injection& injection)
    {
        constexpr std::size_t blockSize = 4096;
        m_last.push_back(injection);
        if (m_last.size() == blockSize)
        {
            m_full.push_back(std::make_shared<const Block>(std::move(m_last)));
            m_last = Block();
            m_last.reserve(blockSize);
        }
        ++m_size;
    }

    uint64_t GetSize() const
    {
        return m_size;
    }

    /// @return the times of the first and the last, or zeros if there is none
    std::pair<Tick, Tick> GetTimes() const
    {
        if (m_size == 0)
        {
            return {0, 0};
        }
        return {(m_full.empty() ? m_last : *m_full.front()).front().time,
                (m_last.empty() ? *m_full.back() : m_last).back().time};
    }

    /// Calls a function on each injection, in order.
    template <typename Visitor>
    void ForEach(Visitor visit) const
    {
        for (std::size_t i = 0; i <= m_full.size(); ++i)
        {
            for (const Injection& injection : i < m_full.size() ? *m_full[i] : m_last)
            {
                visit(injection);
            }
        }
    }

    /// Brings all to a replay. @return what its Finish() does
    template <typename Method>
    auto FeedTo(Method& replay) const
    {
        ForEach([&replay](const Injection& packet) { replay.Feed(packet); });
        return replay.Finish();
    }

    /// As ForEach(), from the last to the first.
    template <typename Visitor>
    void ForEachBackward(Visitor visit) const
    {
        for (std::size_t i = m_full.size() + 1; i-- > 0;)
        {
            const Block& block = i < m_full.size() ? *m_full[i] : m_last;
            for (auto injection = block.rbegin(); injection != block.rend(); ++injection)
            {
                visit(*injection);
            }
        }
    }

  private:
    std::vector<std::shared_ptr<const Block>> m_full; //!< The earlier ones
    Block m_last;                                     //!< The latest ones
    uint64_t m_size{0};                               //!< How many in all
};

/// What a recording holds.
struct Recording::Data
{
    NetworkSpec network;             //!< The ports and routes
    InjectionLog injections;         //!< The traffic
    std::vector<Window::Span> spans; //!< When the window was open
    Tick end{0};                     //!< When the recording was taken
    bool ranOut{false};   //!< Whether the run ended for want of events, not at a set time
    std::string obstacle; //!< Why it cannot be replayed, or empty
    Report report;        //!< What the monitor reported
};

} // namespace ns3::ipa

#endif // IPA_RECORDING_DATA_H
