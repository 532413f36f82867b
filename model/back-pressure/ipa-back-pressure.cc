/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-back-pressure.h"

#include "../common/internal/ipa-warning-codes.h"
#include "internal/ipa-burst-times.h"
#include "internal/ipa-markov-band.h"

#include "ns3/ipa-error.h"

#include <array>
#include <cmath>

namespace ns3::ipa
{

namespace
{

/// Throws unless a value is positive, or 0 where that is allowed, and far from overflow.
void
CheckValue(const char* name, double value, bool mayBeZero = false)
{
    Require(value > 0 || (mayBeZero && value == 0),
            name,
            mayBeZero ? " must not be negative" : " must be positive",
            ", but is ",
            value);
    Require(value == 0 || (value >= 1e-30 && value <= 1e30),
            name,
            " must lie between 1e-30 and 1e30; choose other units");
}

/**
 * Warns of an error above 1e-8, and throws if fewer than four digits are left.
 * @param condition by how much the model magnifies a relative change in a rate
 * @param cause why it does so
 * @param metrics receives the warning
 */
void
CheckPrecision(double condition, const char* cause, BackPressureMetrics& metrics)
{
    const double error = 2e-15 * condition;
    Require(error <= 1e-4, cause, ", so that double precision cannot give four digits");
    if (error > 1e-8)
    {
        const int digits = static_cast<int>(-std::log10(error));
        metrics.warnings.push_back(
            {code::PRECISION, "", Concat(cause, ", so trust only ", digits, " digits")});
    }
}

/// Sets what depends on pauses to 0, with a warning, because they are too rare to compute.
void
NoteUnderflow(BackPressureMetrics& metrics)
{
    metrics.signalRate = 0;
    metrics.pausedShare = 0;
    metrics.warnings.push_back({code::UNDERFLOWED,
                                "",
                                "pauses are too rare for double precision, so the signalling rate "
                                "and the paused share are given as 0"});
}

/// The modes, which index arrays.
enum Mode
{
    FREE,
    PAUSED
};

/// The levels at which the process is watched; with the source state they form a Markov chain.
enum Post
{
    EMPTY,   //!< At 0, free
    RELEASE, //!< At the low threshold, free
    PAUSE,   //!< At the high threshold, paused
    POSTS
};

/// A band of levels in one mode.
struct Region
{
    Mode mode;
    double bottom;
    Post bottomPost; //!< Where fluid that leaves by the bottom goes on
    Post topPost;    //!< And by the top
    bool fromBelow;  //!< Whether bottomPost is in this mode, so that fluid enters there
    bool fromAbove;  //!< Whether topPost is
    MarkovFluid::Band band;
    Eigen::RowVectorXd entries{}; //!< How often it is entered in each moving state
};

/// Integrals over time, as in MarkovFluid::Reward.
using Rewards = Eigen::Matrix<double, 1, MarkovFluid::REWARDS>;

/// Time spent without moving, on a post.
struct Rest
{
    Mode mode;
    double level;
    Eigen::Index point; //!< In the chain
    int state;
    double time; //!< Of one visit; after solving, per unit of time
};

std::array<MarkovFluid, 2>
MakeFluids(const BackPressureModel& m)
{
    const auto n = static_cast<int>(m.sources);
    return {MarkovFluid(n, m.peakRate, m.onToOff, m.offToOn, m.serviceRate),
            MarkovFluid(n, m.pausedRate, m.pausedOnToOff, m.pausedOffToOn, m.serviceRate)};
}

/// @return the mean input of sources that stay in a mode for ever; the most if they are frozen
double
GetMeanInput(const BackPressureModel& m, Mode mode)
{
    const double onToOff = mode == FREE ? m.onToOff : m.pausedOnToOff;
    const double offToOn = mode == FREE ? m.offToOn : m.pausedOffToOn;
    return m.sources * (mode == FREE ? m.peakRate : m.pausedRate) *
           (onToOff > 0 ? offToOn / (onToOff + offToOn) : 1);
}

/// Rounding acts like a small change in the mean drift. Judges how much that matters.
void
CheckConditioning(const BackPressureModel& m, BackPressureMetrics& metrics)
{
    const double paused = m.serviceRate / (m.serviceRate - GetMeanInput(m, PAUSED));
    const double byDrift = m.serviceRate / std::abs(m.serviceRate - GetMeanInput(m, FREE));
    // In units of the level over which the free content forgets its direction.
    const double height = m.highThreshold * (m.onToOff + m.offToOn) * (m.onToOff + m.offToOn) /
                          (m.peakRate * m.onToOff);
    const double steepest = MakeFluids(m)[FREE].GetDrift(static_cast<int>(m.sources));
    CheckPrecision(paused, "the model is very close to unstable", metrics);
    CheckPrecision(std::min(byDrift, height),
                   "the thresholds are very high for a load so close to 1",
                   metrics);
    CheckPrecision(steepest > 0 ? m.serviceRate / steepest : 1,
                   "the sources together only just exceed the service rate",
                   metrics);
}

/// The mean time that one cycle of pause and release spends in a mode.
struct Phase
{
    double time{0}; //!< At all levels
    double area{0}; //!< The integral of the content
    double last{0}; //!< At the level that was added last
    double unit{1}; //!< These three have been multiplied by it, against overflow

    void Add(double level, double timeThere)
    {
        last = timeThere;
        time += last;
        area += level * last;
        if (time > 1e200)
        {
            for (double* value : {&time, &area, &last, &unit})
            {
                *value *= 1e-100;
            }
        }
    }
};

} // namespace

void
BackPressureModel::MakeElastic()
{
    pausedOnToOff = onToOff * pausedRate / peakRate;
}

bool
BackPressureModel::NeedsHysteresis() const
{
    const auto fluids = MakeFluids(*this);
    for (int state = 0; state <= static_cast<int>(sources); ++state)
    {
        if (fluids[FREE].GetDrift(state) > 0 && fluids[PAUSED].GetDrift(state) < 0)
        {
            return true;
        }
    }
    return false;
}

void
BackPressureModel::Check() const
{
    Require(sources >= 1 && sources <= MAX_SOURCES, "sources must be from 1 to ", MAX_SOURCES);
    CheckValue("serviceRate", serviceRate);
    CheckValue("peakRate", peakRate);
    CheckValue("pausedRate", pausedRate, true);
    CheckValue("onToOff", onToOff);
    CheckValue("offToOn", offToOn);
    CheckValue("pausedOnToOff", pausedOnToOff, true);
    CheckValue("pausedOffToOn", pausedOffToOn, true);
    CheckValue("highThreshold", highThreshold, true);
    CheckValue("lowThreshold", lowThreshold, true);
    Require(lowThreshold <= highThreshold,
            "lowThreshold (",
            lowThreshold,
            ") must not be above highThreshold (",
            highThreshold,
            ")");
    const double input = GetMeanInput(*this, PAUSED);
    Require(input < serviceRate * (1 - 1e-15),
            "the model is unstable: the mean input while paused, ",
            input,
            ", must be below serviceRate (",
            serviceRate,
            "); lower pausedRate");
    Require(lowThreshold < highThreshold || !NeedsHysteresis(),
            "lowThreshold must be below highThreshold here: a pause turns a rising content into a "
            "falling one, so equal thresholds would signal infinitely often");
}

/// The solution.
struct BackPressureSolution::State
{
    explicit State(const BackPressureModel& checked)
        : model(checked),
          fluids(MakeFluids(model))
    {
        CheckConditioning(model, metrics);
        const double low = model.lowThreshold;
        const double high = model.highThreshold;
        regions = {{{FREE, 0, EMPTY, RELEASE, true, true, fluids[FREE].MakeBand(low)},
                    {FREE, low, RELEASE, PAUSE, true, false, fluids[FREE].MakeBand(high - low)},
                    {PAUSED, low, RELEASE, PAUSE, false, true, fluids[PAUSED].MakeBand(high - low)},
                    {PAUSED, high, PAUSE, PAUSE, true, false, fluids[PAUSED].MakeTopBand()}}};
        Weigh(SolveChainByGth(BuildChain()));
    }

    /// @return the index in the chain of a post and a source state
    Eigen::Index GetPoint(Post post, int state) const
    {
        return Eigen::Index{post} * (model.sources + 1) + state;
    }

    /// @return the point from which a region is entered in a moving state; -1 if there is none
    Eigen::Index GetEntry(const Region& region, int state) const
    {
        if (fluids[region.mode].GetDrift(state) > 0)
        {
            return region.fromBelow ? GetPoint(region.bottomPost, state) : -1;
        }
        return region.fromAbove ? GetPoint(region.topPost, state) : -1;
    }

    /// Lists the rests. @return the chain's transition probabilities
    Eigen::MatrixXd BuildChain()
    {
        const auto sources = static_cast<int>(model.sources);
        Eigen::MatrixXd chain = Eigen::MatrixXd::Zero(GetPoint(POSTS, 0), GetPoint(POSTS, 0));
        for (const Region& region : regions)
        {
            const std::vector<int>& moving = fluids[region.mode].GetMovingStates();
            const auto count = static_cast<Eigen::Index>(moving.size());
            for (Eigen::Index from = 0; from < count; ++from)
            {
                const Eigen::Index entry = GetEntry(region, moving[from]);
                for (Eigen::Index to = 0; entry >= 0 && to < count; ++to)
                {
                    const bool rises = fluids[region.mode].GetDrift(moving[to]) > 0;
                    chain(entry,
                          GetPoint(rises ? region.topPost : region.bottomPost, moving[to])) +=
                        region.band.passages(from, to);
                }
            }
        }
        const std::array<double, POSTS> levels{0, model.lowThreshold, model.highThreshold};
        for (const Post post : {EMPTY, RELEASE, PAUSE})
        {
            const Mode mode = post == PAUSE ? PAUSED : FREE;
            for (int state = 0; state <= sources; ++state)
            {
                const double drift = fluids[mode].GetDrift(state);
                if (drift > 0 || (drift < 0 && post != EMPTY))
                {
                    continue;
                }
                const Eigen::Index point = GetPoint(post, state);
                const double time =
                    1 / (fluids[mode].GetUpRate(state) + fluids[mode].GetDownRate(state));
                rests.push_back({mode, levels[post], point, state, time});
                chain(point, point + (state < sources ? 1 : 0)) +=
                    fluids[mode].GetUpRate(state) * time;
                chain(point, point - (state > 0 ? 1 : 0)) += fluids[mode].GetDownRate(state) * time;
            }
        }
        return chain;
    }

    /// @param visits how often the chain is at each point, in proportion
    void Weigh(const Eigen::VectorXd& visits)
    {
        using R = MarkovFluid;
        std::array<Rewards, 2> earned{Rewards::Zero(), Rewards::Zero()};
        double pauses = 0;
        double empty = 0;
        for (Region& region : regions)
        {
            const std::vector<int>& moving = fluids[region.mode].GetMovingStates();
            const auto count = static_cast<Eigen::Index>(moving.size());
            region.entries.resize(count);
            for (Eigen::Index k = 0; k < count; ++k)
            {
                const Eigen::Index entry = GetEntry(region, moving[k]);
                region.entries(k) = entry >= 0 ? visits(entry) : 0;
            }
            const Eigen::RowVectorXd outcome = region.entries * region.band.passages;
            Rewards rewards = outcome.tail(R::REWARDS);
            rewards.tail(2) += region.bottom * rewards.head(2);
            earned[region.mode] += rewards;
            for (Eigen::Index k = 0; region.mode == FREE && region.topPost == PAUSE && k < count;
                 ++k)
            {
                pauses += fluids[FREE].GetDrift(moving[k]) > 0 ? outcome(k) : 0;
            }
        }
        for (Rest& rest : rests)
        {
            rest.time *= visits(rest.point);
            earned[rest.mode] +=
                rest.time * Rewards(1, rest.state, rest.level, rest.state * rest.level);
            empty += rest.level == 0 ? rest.time : 0;
        }

        const Rewards total = earned[FREE] + earned[PAUSED];
        const Rewards ends = model.onToOff * earned[FREE] + model.pausedOnToOff * earned[PAUSED];
        const double time = total(R::TIME);
        const double volume = model.peakRate * earned[FREE](R::ON_TIME) +
                              model.pausedRate * earned[PAUSED](R::ON_TIME);
        metrics.throughput = volume / time;
        metrics.meanContent = total(R::AREA) / time;
        metrics.meanDelay = total(R::AREA) / volume;
        metrics.signalRate = 2 * pauses / time;
        metrics.pausedShare = earned[PAUSED](R::TIME) / time;
        metrics.emptyShare = empty / time;
        metrics.meanTransmissionTime = total(R::ON_TIME) / ends(R::ON_TIME);
        metrics.meanSojournTime =
            metrics.meanTransmissionTime + ends(R::ON_AREA) / ends(R::ON_TIME) / model.serviceRate;
        Require(std::isfinite(metrics.meanDelay + metrics.meanSojournTime + metrics.signalRate),
                "the rates span too many orders of magnitude for double precision");
        if (pauses < 1e-280 && fluids[FREE].GetDrift(static_cast<int>(model.sources)) > 0)
        {
            NoteUnderflow(metrics);
        }
        for (Region& region : regions)
        {
            region.entries /= time;
        }
        for (Rest& rest : rests)
        {
            rest.time /= time;
        }
    }

    BackPressureModel model;
    std::array<MarkovFluid, 2> fluids;
    std::array<Region, 4> regions;
    std::vector<Rest> rests;
    BurstBackPressureMetrics metrics;
};

BackPressureSolution::BackPressureSolution(const BackPressureModel& model)
{
    model.Check();
    m_state = std::make_shared<const State>(model);
}

const BurstBackPressureMetrics&
BackPressureSolution::GetMetrics() const
{
    return m_state->metrics;
}

BackPressureSolution::Level
BackPressureSolution::GetDistributions(double level) const
{
    Require(std::abs(level) <= 1e60, "a level must be a number of at most 1e60, but is ", level);
    const BackPressureModel& model = m_state->model;
    // For each mode: TIME and ON_TIME up to the level, then above it.
    std::array<Rewards, 2> split{Rewards::Zero(), Rewards::Zero()};
    for (const Region& region : m_state->regions)
    {
        const MarkovFluid& fluid = m_state->fluids[region.mode];
        const bool isTop = &region == &m_state->regions.back();
        const double below = level - region.bottom;
        if (below > 0 && (isTop || below < region.band.height))
        {
            split[region.mode] +=
                region.entries *
                fluid.SplitTime(fluid.MakeBand(below),
                                isTop ? region.band : fluid.MakeBand(region.band.height - below));
        }
        else
        {
            split[region.mode].segment(below > 0 ? 0 : 2, 2) +=
                region.entries * region.band.passages.middleCols(region.entries.size(), 2);
        }
    }
    for (const Rest& rest : m_state->rests)
    {
        split[rest.mode].segment(rest.level <= level ? 0 : 2, 2) +=
            rest.time * Eigen::RowVector2d(1, rest.state);
    }
    const auto shares = [](double atMost, double above) {
        return Probabilities{atMost / (atMost + above), above / (atMost + above)};
    };
    const Rewards time = split[FREE] + split[PAUSED];
    const Rewards volume = model.peakRate * split[FREE] + model.pausedRate * split[PAUSED];
    return {shares(time(0), time(2)), shares(volume(1), volume(3))};
}

BackPressureSolution::Burst
BackPressureSolution::GetBurstDistributions(double time) const
{
    const BackPressureModel& model = m_state->model;
    Require(model.sources == 1, "the distributions of bursts are known only for one source");
    Require(time >= 0 && time <= 1e60, "a burst's time must be from 0 to 1e60, but is ", time);
    return IntegrateBursts(model, time);
}

BirthDeathBackPressureMetrics
BirthDeathBackPressure::Solve() const
{
    CheckValue("arrivalRate", arrivalRate);
    CheckValue("serviceRate", serviceRate);
    CheckValue("pausedArrivalRate", pausedArrivalRate, true);
    CheckValue("pausedServiceRate", pausedServiceRate);
    Require(highThreshold <= MAX_THRESHOLD, "highThreshold must be at most ", MAX_THRESHOLD);
    Require(lowThreshold < highThreshold, "lowThreshold must be below highThreshold");
    Require(pausedArrivalRate < pausedServiceRate,
            "the model is unstable: while paused, packets must arrive more slowly than they leave");
    BirthDeathBackPressureMetrics metrics;
    const double drain = pausedServiceRate - pausedArrivalRate;
    CheckPrecision(pausedServiceRate / drain, "the model is very close to unstable", metrics);

    // A free phase crosses each step between the thresholds once more up than down, and each lower
    // step equally often. Summing level by level needs no special case for equal rates.
    Phase free;
    for (uint32_t level = highThreshold; level-- > 0;)
    {
        const double surplus = level >= lowThreshold ? free.unit : 0;
        free.Add(level, (serviceRate * free.last + surplus) / arrivalRate);
    }
    // A paused phase is a chain of M/M/1 busy periods, each on top of one level less.
    const double steps = highThreshold - lowThreshold;
    metrics.meanPausedTime = steps / drain;
    metrics.meanFreeTime = free.time / free.unit;
    const double pausedContent = lowThreshold + (steps - 1) / 2 + pausedServiceRate / drain;

    const double cycle = free.time + metrics.meanPausedTime * free.unit;
    metrics.pausedShare = metrics.meanPausedTime / cycle * free.unit;
    metrics.emptyShare = free.last / cycle;
    metrics.signalRate = 2 / cycle * free.unit;
    metrics.throughput = arrivalRate * free.time / cycle + pausedArrivalRate * metrics.pausedShare;
    metrics.meanContent = free.area / cycle + pausedContent * metrics.pausedShare;
    metrics.meanDelay = metrics.meanContent / metrics.throughput;
    if (metrics.signalRate < 1e-300)
    {
        NoteUnderflow(metrics);
    }
    return metrics;
}

} // namespace ns3::ipa
