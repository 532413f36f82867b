/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_FLUID_PATH_H
#define IPA_FLUID_PATH_H

#include "ns3/ipa-fluid-model.h"

#include <cmath>
#include <memory>
#include <queue>
#include <random>

namespace ns3::ipa::fluid
{

/// Walks along a piecewise constant function of time, from time 0.
class Path
{
  public:
    virtual ~Path() = default;

    /// Moves on to the next change.
    virtual void Advance() = 0;

    double value{0};      //!< What holds now
    double nextChange{0}; //!< Until when; infinite after the last change
};

class SchedulePath : public Path
{
  public:
    SchedulePath(const FluidSchedule& schedule, double initial)
        : m_next(schedule.begin()),
          m_end(schedule.end())
    {
        value = initial;
        SchedulePath::Advance();
    }

    void Advance() override
    {
        for (; m_next != m_end && m_next->time <= nextChange; ++m_next)
        {
            value = m_next->value;
        }
        nextChange = m_next == m_end ? HUGE_VAL : m_next->time;
    }

  private:
    FluidSchedule::const_iterator m_next;
    FluidSchedule::const_iterator m_end;
};

/// The standard fixes the output of seed_seq and mt19937_64, but not that of its distributions.
class RandomPath : public Path
{
  protected:
    RandomPath(const FluidOnOffSources& sources, std::seed_seq& seeds)
        : m_sources(sources),
          m_engine(seeds)
    {
    }

    /// @return a number strictly between 0 and 1
    double Uniform()
    {
        return (static_cast<double>(m_engine() >> 12) + 0.5) * 0x1p-52;
    }

    /// @return whether a source is on at time 0
    bool StartsOn()
    {
        return Uniform() * (m_sources.meanOn + m_sources.meanOff) < m_sources.meanOn;
    }

    FluidOnOffSources m_sources;
    double m_on{0}; //!< How many are on

  private:
    std::mt19937_64 m_engine;
};

/// Exponential sources have no memory, so the number that are on is a birth-death process.
class ExponentialPath : public RandomPath
{
  public:
    ExponentialPath(const FluidOnOffSources& sources, std::seed_seq& seeds)
        : RandomPath(sources, seeds)
    {
        for (uint32_t i = 0; i < sources.count; ++i)
        {
            m_on += StartsOn() ? 1 : 0;
        }
        Plan();
    }

    void Advance() override
    {
        m_on += m_step;
        Plan();
    }

  private:
    void Plan()
    {
        const double births = (m_sources.count - m_on) / m_sources.meanOff;
        const double total = births + m_on / m_sources.meanOn;
        value = m_on * m_sources.peakRate;
        nextChange -= std::log(Uniform()) / total;
        m_step = std::copysign(1.0, births - Uniform() * total);
    }

    double m_step{0}; //!< The coming change in the number that are on
};

class ParetoPath : public RandomPath
{
  public:
    ParetoPath(const FluidOnOffSources& sources, std::seed_seq& seeds)
        : RandomPath(sources, seeds)
    {
        const double shape = sources.paretoShape;
        for (uint32_t i = 0; i < sources.count; ++i)
        {
            // What remains of a period at a random instant is uniform up to the shortest period,
            // and has a Pareto tail whose shape is one less.
            const bool on = StartsOn();
            const double u = Uniform();
            const double rest = u < (shape - 1) / shape
                                    ? u * shape / (shape - 1)
                                    : std::pow(shape * (1 - u), -1 / (shape - 1));
            m_ends.emplace(GetShortest(on) * rest, on);
            m_on += on ? 1 : 0;
        }
        Publish();
    }

    void Advance() override
    {
        const bool on = !m_ends.top().second;
        m_ends.pop();
        m_ends.emplace(nextChange +
                           GetShortest(on) * std::pow(Uniform(), -1 / m_sources.paretoShape),
                       on);
        m_on += on ? 1 : -1;
        Publish();
    }

  private:
    double GetShortest(bool on) const
    {
        return (on ? m_sources.meanOn : m_sources.meanOff) * (1 - 1 / m_sources.paretoShape);
    }

    void Publish()
    {
        value = m_on * m_sources.peakRate;
        nextChange = m_ends.top().first;
    }

    using End = std::pair<double, bool>; //!< When a period ends, and whether it is an on period
    std::priority_queue<End, std::vector<End>, std::greater<>> m_ends;
};

/// @return the path of a schedule, which must outlive it, with a value before the first step
inline std::unique_ptr<Path>
FollowSchedule(const FluidSchedule& schedule, double initial)
{
    return std::make_unique<SchedulePath>(schedule, initial);
}

/// @return the path of one of a model's inflows in a run; the model must outlive it
inline std::unique_ptr<Path>
FollowInflow(const FluidModel& model, std::size_t inflow, uint64_t run)
{
    const auto& rate = model.inflows[inflow].rate;
    if (const auto* schedule = std::get_if<FluidSchedule>(&rate))
    {
        return FollowSchedule(*schedule, 0);
    }
    const auto& sources = std::get<FluidOnOffSources>(rate);
    std::seed_seq seeds{model.seed,
                        static_cast<uint32_t>(run),
                        static_cast<uint32_t>(run >> 32),
                        static_cast<uint32_t>(inflow)};
    if (sources.paretoShape == 0)
    {
        return std::make_unique<ExponentialPath>(sources, seeds);
    }
    return std::make_unique<ParetoPath>(sources, seeds);
}

} // namespace ns3::ipa::fluid

#endif // IPA_FLUID_PATH_H
