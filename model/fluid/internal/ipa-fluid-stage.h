/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_FLUID_STAGE_H
#define IPA_FLUID_STAGE_H

#include <algorithm>
#include <array>
#include <bitset>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <limits>
#include <optional>
#include <vector>

namespace ns3::ipa::fluid
{

/// How many parameters one pass over a path follows.
constexpr std::size_t LANES = 4;

/// Times that differ by less than this share of their value coincide.
constexpr double SAME_TIME = 4e-15;

/// A time, rate or volume, with its derivative by the parameter of each lane.
struct Dual
{
    /// @param constant a quantity that depends on no parameter
    constexpr Dual(double constant = 0)
        : value(constant)
    {
    }

    // In this order, copies and vector arithmetic move the same 16-byte pieces, which is faster.
    std::array<double, LANES> slope{}; //!< The derivatives
    double value;                      //!< The quantity
};

/// The time of an event that will not happen.
constexpr Dual NEVER{std::numeric_limits<double>::infinity()};

/// @return value with the slope wa a' + wb b'
inline Dual
Chain(double value, double wa, const Dual& a, double wb, const Dual& b)
{
    Dual result{value};
    for (std::size_t i = 0; i < LANES; ++i)
    {
        result.slope[i] = wa * a.slope[i] + wb * b.slope[i];
    }
    return result;
}

inline Dual
operator+(const Dual& a, const Dual& b)
{
    return Chain(a.value + b.value, 1, a, 1, b);
}

inline Dual
operator-(const Dual& a, const Dual& b)
{
    return Chain(a.value - b.value, 1, a, -1, b);
}

inline Dual
operator*(const Dual& a, const Dual& b)
{
    return Chain(a.value * b.value, b.value, a, a.value, b);
}

inline Dual
operator/(const Dual& a, const Dual& b)
{
    const double quotient = a.value / b.value;
    const double inverse = 1 / b.value;
    return Chain(quotient, inverse, a, -quotient * inverse, b);
}

inline Dual&
operator+=(Dual& a, const Dual& b)
{
    return a = a + b;
}

inline bool
operator==(const Dual& a, const Dual& b)
{
    return a.value == b.value && a.slope == b.slope;
}

/**
 * Decides comparisons as they fall when the parameter of lane 0 is larger by an infinitesimal.
 * The path is therefore always right for lane 0. A lane that would have taken another turn is
 * marked as astray, and needs another pass.
 */
struct TieBreaker
{
    /**
     * @param a a quantity
     * @param b another, whose value counts as equal to that of a
     * @return the sign of a - b
     */
    int Compare(const Dual& a, const Dual& b)
    {
        constexpr double noise = 1e-11;
        std::array<int, LANES> signs{};
        for (std::size_t i = 0; i < LANES; ++i)
        {
            const double difference = a.slope[i] - b.slope[i];
            if (std::abs(difference) > noise * (std::abs(a.slope[i]) + std::abs(b.slope[i])))
            {
                signs[i] = difference > 0 ? 1 : -1;
                metTie = metTie || !astray[i];
            }
            astray[i] = astray[i] || signs[i] != signs[0];
        }
        return signs[0];
    }

    /**
     * @param a a quantity that is infinitesimal if b is
     * @param b a quantity that is not negative
     * @return a / b, or 0 if b is zero
     */
    Dual Divide(const Dual& a, const Dual& b)
    {
        if (b.value > 0)
        {
            return a / b;
        }
        if (Compare(b, {}) <= 0)
        {
            return {};
        }
        // A ratio of infinitesimals has another value in each lane.
        astray.set().reset(0);
        return {std::fmax(a.slope[0] / b.slope[0], 0)};
    }

    std::bitset<LANES>
        astray;         //!< The lanes that have left the path; their derivatives are not valid
    bool metTie{false}; //!< Whether any decision has rested on a derivative
};

/**
 * One queue of a tandem while it runs. Every time, rate and volume is a Dual, so the chain rule is
 * the only propagation rule: the papers' estimators are what it reduces to in their cases.
 *
 * The levels are 0 and the thresholds. Band k lies between levels k and k + 1, and admits the
 * classes from k up. The content either rests on a level or moves within a band.
 */
class Stage
{
  public:
    /// Traffic that this queue and all later ones treat alike.
    struct Stream
    {
        std::size_t trafficClass;          //!< Its class at this queue
        std::optional<std::size_t> onward; //!< Its stream at the next queue, unless it leaves
        double joining{0};                 //!< The rate at which it enters the tandem here
        Dual upstream{};                   //!< The rate at which the previous queue sends it
    };

    /// A class at this queue.
    struct Class
    {
        Dual inflow;        //!< The rate offered
        Dual lossRate;      //!< The rate refused; valid below m_level
        double arrivals{0}; //!< Volume offered so far
        Dual loss;          //!< Volume refused so far
    };

    /**
     * @param rate the service rate
     * @param thresholds one for each class
     * @param streams the traffic
     * @param next the next queue, or null
     * @param ties shared by the whole tandem
     */
    Stage(const Dual& rate,
          const std::vector<Dual>& thresholds,
          std::vector<Stream> streams,
          Stage* next,
          TieBreaker& ties)
        : classes(thresholds.size()),
          m_rate(rate),
          m_levels(1),
          m_streams(std::move(streams)),

          m_next(nullptr),
          m_ties(ties),
          m_service(rate)
    {
        m_levels.insert(m_levels.end(), thresholds.begin(), thresholds.end());
        for (const Stream& stream : m_streams)
        {
            m_needsMarks = m_needsMarks || stream.onward != m_streams[0].onward;
            if (stream.onward)
            {
                m_next = next;
                m_mix.resize(next->m_streams.size());
                m_mix[*stream.onward] = {1};
            }
        }
        m_scratch.resize(m_mix.size());
    }

    /// Handles the queue's own events up to a time. The queues before it must have done so.
    void RunUntil(const Dual& time)
    {
        if (m_soonest <= time.value * (1 + SAME_TIME))
        {
            RunEvents(time);
        }
    }

    /// Sets the rate at which a stream joins, from the next Update() on.
    void SetJoining(std::size_t stream, double rate)
    {
        m_streams[stream].joining = rate;
        m_changed = true;
    }

    /// Sets what multiplies the service rate, from the next Update() on.
    void SetServiceFactor(double factor)
    {
        m_service = m_rate * Dual{factor};
        m_changed = true;
    }

    /// Lets what has been set take effect at a time, up to which RunUntil() has come.
    void Update(const Dual& time)
    {
        if (m_changed)
        {
            Integrate(time);
            Settle();
        }
    }

    /// Brings the content and the totals to a time, up to which RunUntil() has come.
    void Integrate(const Dual& time)
    {
        const Dual elapsed = time - m_now;
        m_now = time;
        for (Class& c : classes)
        {
            c.arrivals += c.inflow.value * elapsed.value;
        }
        if (IsEmpty())
        {
            return;
        }
        for (std::size_t k = 0; k < m_level; ++k)
        {
            const Dual lost = classes[k].lossRate * elapsed;
            classes[k].loss += lost;
            if (!m_lossy && lost.value > 0)
            {
                m_lossy = true;
                ++lossyPeriods;
            }
        }
        const Dual before = m_content;
        if (!m_resting)
        {
            m_content += m_drift * elapsed;
            m_content.value = time.value == m_levelTime.value
                                  ? m_levels[m_target].value
                                  : std::clamp(m_content.value,
                                               m_levels[m_level].value,
                                               m_levels[m_level + 1].value);
        }
        twiceWorkload += (before + m_content) * elapsed;
        if (m_needsMarks)
        {
            m_served += m_serving * elapsed;
            if (time.value == m_markTime.value)
            {
                m_served.value = m_marks.front().value;
            }
        }
    }

    std::vector<Class> classes; //!< The classes
    Dual twiceWorkload;         //!< Twice the integral of the content
    uint64_t lossyPeriods{0};   //!< Busy periods with loss

  private:
    /// Rates that differ by less than this share of their value are equal.
    static constexpr double SAME_RATE = 1e-13;

    /// @return a - b, where a is known not to be the smaller but for rounding
    static Dual Gap(const Dual& a, const Dual& b)
    {
        Dual gap = a - b;
        gap.value = std::max(gap.value, 0.0);
        return gap;
    }

    /// The slow part of RunUntil().
    void RunEvents(const Dual& time)
    {
        while (true)
        {
            const bool levelDue = IsDue(m_levelTime, time);
            const bool markDue = IsDue(m_markTime, time);
            if (levelDue && (!markDue || IsDue(m_levelTime, m_markTime)))
            {
                Integrate(m_levelTime);
                m_level = m_target;
                m_content = m_levels[m_level];
                m_resting = true;
                Settle();
            }
            else if (markDue)
            {
                Integrate(m_markTime);
                m_served = m_marks.front();
                const auto mixEnd = m_marks.begin() + 1 + static_cast<std::ptrdiff_t>(m_mix.size());
                std::copy(m_marks.begin() + 1, mixEnd, m_mix.begin());
                m_marks.erase(m_marks.begin(), mixEnd);
                PlanMark();
                Emit();
            }
            else
            {
                return;
            }
        }
    }

    /// @return whether an event comes no later than a time; if they coincide it gets that value
    bool IsDue(Dual& event, const Dual& time)
    {
        if (std::abs(event.value - time.value) > SAME_TIME * time.value)
        {
            return event.value < time.value;
        }
        event.value = time.value;
        return m_ties.Compare(event, time) <= 0;
    }

    /**
     * @param band a band, or the number of classes for what lies above the last
     * @param drift receives the rate at which the content would grow there
     * @return its sign
     */
    int GetDrift(std::size_t band, Dual& drift)
    {
        Dual admitted;
        for (std::size_t k = band; k < classes.size(); ++k)
        {
            admitted += classes[k].inflow;
        }
        drift = admitted - m_service;
        if (std::abs(drift.value) > SAME_RATE * m_service.value)
        {
            return drift.value > 0 ? 1 : -1;
        }
        drift.value = 0;
        const bool onLevel = m_resting || m_content.value == m_levels[m_level].value ||
                             m_content.value == m_levels[m_level + 1].value;
        return onLevel ? m_ties.Compare(admitted, m_service) : 0;
    }

    /// Derives the motion, the losses and the outflow from the present inflow and content.
    void Settle()
    {
        m_changed = false;
        for (Class& c : classes)
        {
            c.inflow = {};
        }
        for (const Stream& stream : m_streams)
        {
            Dual& inflow = classes[stream.trafficClass].inflow;
            inflow += stream.upstream;
            inflow.value += stream.joining;
        }
        const bool wasEmpty = IsEmpty();
        m_lossy = m_lossy && !wasEmpty;
        int direction = GetDrift(m_level, m_drift);
        if (m_resting && direction > 0)
        {
            m_resting = false;
        }
        else if (m_resting && m_level > 0)
        {
            direction = GetDrift(m_level - 1, m_drift);
            if (direction < 0)
            {
                m_resting = false;
                --m_level;
            }
        }
        for (std::size_t k = 0; k < m_level; ++k)
        {
            // On a threshold its class loses just the excess.
            classes[k].lossRate = m_resting && k + 1 == m_level ? m_drift : classes[k].inflow;
        }
        PlanLevel(m_resting ? 0 : direction);
        m_serving = m_service;
        if (m_needsMarks)
        {
            MarkMix(wasEmpty);
            PlanMark();
        }
        if (m_next)
        {
            Emit();
        }
    }

    /// Finds when the content will reach a level.
    void PlanLevel(int direction)
    {
        m_levelTime = NEVER;
        if (direction != 0)
        {
            m_target = direction > 0 ? m_level + 1 : m_level;
            if (m_drift.value != 0)
            {
                m_levelTime = m_now + (m_levels[m_target] - m_content) / m_drift;
            }
            else if (m_content.value == m_levels[m_target].value)
            {
                // An infinitesimal drift covers an infinitesimal distance in a finite time.
                const Dual sign{static_cast<double>(direction)};
                m_levelTime =
                    m_now + m_ties.Divide(sign * (m_levels[m_target] - m_content), sign * m_drift);
            }
        }
        m_soonest = m_levelTime.value;
    }

    /// Notes the mix of streams that is being admitted, behind what waits.
    void MarkMix(bool wasEmpty)
    {
        if (wasEmpty)
        {
            m_marks.clear();
            m_served = {};
        }
        if (IsEmpty())
        {
            return;
        }
        std::fill(m_scratch.begin(), m_scratch.end(), Dual{});
        Dual total;
        for (const Stream& stream : m_streams)
        {
            Dual admitted = stream.upstream + Dual{stream.joining};
            if (m_resting && stream.trafficClass + 1 == m_level)
            {
                Dual drift;
                GetDrift(m_level, drift);
                admitted = admitted * m_ties.Divide(Dual{} - drift, classes[m_level - 1].inflow);
            }
            else if (stream.trafficClass < m_level)
            {
                continue;
            }
            total += admitted;
            if (stream.onward)
            {
                m_scratch[*stream.onward] += admitted;
            }
        }
        if (total.value == 0 && m_ties.Compare(total, {}) <= 0)
        {
            return;
        }
        for (Dual& share : m_scratch)
        {
            share = m_ties.Divide(share, total);
        }
        if (wasEmpty)
        {
            m_mix = m_scratch;
        }
        else if (m_marks.empty()
                     ? m_scratch != m_mix
                     : !std::equal(m_scratch.rbegin(), m_scratch.rend(), m_marks.rbegin()))
        {
            m_marks.push_back(m_served + m_content);
            m_marks.insert(m_marks.end(), m_scratch.begin(), m_scratch.end());
        }
    }

    /// Finds when the oldest mark will reach the server.
    void PlanMark()
    {
        m_markTime = NEVER;
        if (!m_marks.empty())
        {
            const Dual ahead = Gap(m_marks.front(), m_served);
            // At a rate of 0, an infinitesimal service still gets through an infinitesimal volume.
            if (m_serving.value > 0 || (ahead.value == 0 && m_ties.Compare(m_serving, {}) > 0))
            {
                m_markTime = m_now + m_ties.Divide(ahead, m_serving);
            }
        }
        m_soonest = std::min(m_levelTime.value, m_markTime.value);
    }

    /// Passes the outflow to the next queue if it has changed.
    void Emit()
    {
        for (std::size_t i = 0; i < m_mix.size(); ++i)
        {
            m_scratch[i] = IsEmpty() ? Dual{} : m_mix[i] * m_serving;
        }
        if (IsEmpty())
        {
            for (const Stream& stream : m_streams)
            {
                if (stream.onward)
                {
                    m_scratch[*stream.onward] += stream.upstream + Dual{stream.joining};
                }
            }
        }
        const auto isKnown = [](const Dual& rate, const Stream& stream) {
            return rate == stream.upstream;
        };
        if (std::equal(m_scratch.begin(), m_scratch.end(), m_next->m_streams.begin(), isKnown))
        {
            return;
        }
        m_next->RunUntil(m_now);
        for (std::size_t i = 0; i < m_scratch.size(); ++i)
        {
            m_next->m_streams[i].upstream = m_scratch[i];
        }
        m_next->Integrate(m_now);
        m_next->Settle();
    }

    /// @return whether the content rests on 0
    bool IsEmpty() const
    {
        return m_resting && m_level == 0;
    }

    Dual m_rate;                   //!< The service rate before its factor
    std::vector<Dual> m_levels;    //!< 0 and the thresholds
    std::vector<Stream> m_streams; //!< The traffic
    Stage* m_next;                 //!< The next queue, or null if nothing goes on to one
    TieBreaker& m_ties;            //!< Decides what coincides

    Dual m_service;       //!< The service rate as last set
    bool m_changed{true}; //!< Whether something has been set since Settle()

    Dual m_now;                    //!< The time of the state below
    Dual m_content;                //!< What waits
    Dual m_drift;                  //!< How fast it grows
    std::size_t m_level{0};        //!< The level that it rests on, or the band that it is in
    bool m_resting{true};          //!< Which of the two
    std::size_t m_target{0};       //!< The level that it moves towards
    Dual m_levelTime{NEVER};       //!< When it will get there
    double m_soonest{NEVER.value}; //!< The earlier of m_levelTime and m_markTime

    // First in, first out: a change in the admitted mix shows in the outflow once all that waited
    // before it has been served.
    bool m_needsMarks{false};    //!< Whether the mix matters to later queues
    Dual m_served;               //!< Volume served in this busy period
    Dual m_serving;              //!< The service rate in force
    std::deque<Dual> m_marks;    //!< For each change, its m_served and then its mix
    Dual m_markTime{NEVER};      //!< When the first is reached
    std::vector<Dual> m_mix;     //!< The share of the outflow for each stream of the next queue
    std::vector<Dual> m_scratch; //!< A value for each stream of the next queue

    bool m_lossy{false}; //!< Whether the present busy period is counted as lossy
};

} // namespace ns3::ipa::fluid

#endif // IPA_FLUID_STAGE_H
