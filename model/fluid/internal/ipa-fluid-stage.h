/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_FLUID_STAGE_H
#define IPA_FLUID_STAGE_H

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
class TieBreaker
{
  public:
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
                m_metTie = m_metTie || !m_astray[i];
            }
            m_astray[i] = m_astray[i] || signs[i] != signs[0];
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
        m_astray.set().reset(0);
        return {std::fmax(a.slope[0] / b.slope[0], 0)};
    }

    /// @return whether a lane's derivatives are no longer valid
    bool IsAstray(std::size_t lane) const
    {
        return m_astray[lane];
    }

    /// @return whether any decision has rested on a derivative
    bool HasMetTie() const
    {
        return m_metTie;
    }

  private:
    std::bitset<LANES> m_astray; //!< The lanes that have left the path
    bool m_metTie{false};        //!< Whether any decision has rested on a derivative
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
          TieBreaker& ties);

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
    void Integrate(const Dual& time);

    std::vector<Class> classes; //!< The classes
    Dual twiceWorkload;         //!< Twice the integral of the content
    uint64_t lossyPeriods{0};   //!< Busy periods with loss

  private:
    /// The slow part of RunUntil().
    void RunEvents(const Dual& time);

    /// @return whether an event comes no later than a time; if they coincide it gets that value
    bool IsDue(Dual& event, const Dual& time);

    /**
     * @param band a band, or the number of classes for what lies above the last
     * @param drift receives the rate at which the content would grow there
     * @return its sign
     */
    int GetDrift(std::size_t band, Dual& drift);

    /// Derives the motion, the losses and the outflow from the present inflow and content.
    void Settle();

    /// Finds when the content will reach a level.
    void PlanLevel(int direction);

    /// Notes the mix of streams that is being admitted, behind what waits.
    void MarkMix(bool wasEmpty);

    /// Finds when the oldest mark will reach the server.
    void PlanMark();

    /// Passes the outflow to the next queue if it has changed.
    void Emit();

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
