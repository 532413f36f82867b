/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../common/internal/ipa-quantiles.h"
#include "../../common/internal/ipa-ranges.h"
#include "../../common/internal/ipa-warning-codes.h"
#include "ipa-dither-checks.h"
#include "ipa-dither-clock.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace ns3::ipa
{

namespace
{

constexpr double LARGE_ERROR = 0.1;   //!< As a share of the own terms: too short a run
constexpr double WANTED_ERROR = 0.07; //!< What the length that is advised should bring it to
constexpr double CARRY_OVER_LENGTHENING =
    4;                               //!< Of spells and run, where half a spell is too little
constexpr double LEAST_CYCLES = 1.5; //!< Of TCP's sawtooth in a spell

/// @return a length of time to two digits, for a message
double
RoundSeconds(double seconds)
{
    const double step = std::pow(10, std::floor(std::log10(seconds)) - 1);
    return seconds > 0 ? std::ceil(seconds / step) * step : 0;
}

/// Works out the gradients from one sample.
class Regression
{
  public:
    Regression(const DitherSample& sample, const std::vector<DitherFactor>& factors, bool isBiased)
        : m_sample(sample),
          m_factors(factors),
          m_isBiased(isBiased)
    {
        // One that moved for only a part of the run, as at a port that is congested no more, says
        // nothing about the whole.
        for (std::size_t i = 0; i < factors.size(); ++i)
        {
            std::vector<double> moved = sample.GetSigns(factors[i].column.value_or(i));
            std::transform(moved.begin(), moved.end(), moved.begin(), [](double sign) {
                return std::abs(sign);
            });
            if (sample.GetMean(moved) > 0.25 && factors[i].low < factors[i].high)
            {
                m_measured.push_back(i);
            }
        }
    }

    /// @param seconds the time that the gradients' totals are over
    void AddPorts(double seconds, Report& report) const
    {
        for (const std::size_t factor : m_measured)
        {
            report.parameters.push_back(m_factors[factor].parameter);
        }
        for (std::size_t port = 0; port < report.queues.size(); ++port)
        {
            const QueueReport& queue = report.queues[port];
            std::vector<std::vector<Effect>> slopes;
            for (std::size_t sum = 0;
                 queue.arrivals > 0 && sum < DitherLog::CLASS_LOSS + queue.classLoss.size();
                 ++sum)
            {
                slopes.push_back(GetSlopes(m_sample.GetRates(port, sum), seconds));
            }
            for (std::size_t i = 0; !slopes.empty() && i < m_measured.size(); ++i)
            {
                if (m_factors[m_measured[i]].Reaches(queue.name))
                {
                    report.gradients.push_back(MakeGradient(queue, m_measured[i], slopes));
                }
            }
        }
    }

    /// @return how many flows are left out, because they were there for only a part of the run
    std::size_t AddFlows(const DitherLog& log, double seconds, Report& report) const
    {
        std::size_t brief = 0;
        for (std::size_t flow = 0; flow < report.flows.size(); ++flow)
        {
            const std::optional<std::size_t> id = log.FindFlow(report.flows[flow]);
            if (id && IsLasting(*id))
            {
                AddFlow(*id, flow, seconds / report.duration, report);
            }
            else
            {
                ++brief;
            }
        }
        return brief;
    }

  private:
    /// @return the change of a response per unit of each factor, times a scale
    std::vector<Effect> GetSlopes(const std::vector<double>& responses, double scale) const
    {
        const std::vector<Effect> effects = m_sample.regression->Fit(responses);
        std::vector<Effect> slopes;
        slopes.reserve(m_factors.size());
        for (std::size_t i = 0; i < m_factors.size(); ++i)
        {
            const auto [value, error] = effects[m_factors[i].column.value_or(i)];
            const double perUnit = 2 * scale / (m_factors[i].high - m_factors[i].low);
            slopes.push_back({value * perUnit, std::isfinite(error) ? error * perUnit : 0});
        }
        return slopes;
    }

    /// @param slopes by DitherLog::PortSum, then by factor
    Gradient MakeGradient(const QueueReport& queue,
                          std::size_t factor,
                          const std::vector<std::vector<Effect>>& slopes) const
    {
        Gradient gradient;
        gradient.queue = queue.name;
        gradient.parameter = m_factors[factor].parameter.name;
        gradient.method = "dither";
        gradient.biased = m_isBiased;
        gradient.loss = slopes[DitherLog::LOSS][factor].value;
        gradient.lossError = slopes[DitherLog::LOSS][factor].error;
        gradient.workload = slopes[DitherLog::WORKLOAD][factor].value;
        gradient.workloadError = slopes[DitherLog::WORKLOAD][factor].error;
        gradient.sentBytes = slopes[DitherLog::SENT_BYTES][factor].value;
        gradient.sentBytesError = slopes[DitherLog::SENT_BYTES][factor].error;
        gradient.lossBytes = slopes[DitherLog::LOSS_BYTES][factor].value;
        gradient.workloadBytes = slopes[DitherLog::WORKLOAD_BYTES][factor].value;
        for (std::size_t sum = DitherLog::CLASS_LOSS; sum < slopes.size(); ++sum)
        {
            gradient.classLoss.push_back(slopes[sum][factor].value);
        }
        return gradient;
    }

    std::vector<double> GetFlowRates(std::size_t id, double DitherLog::FlowSums::*sum) const
    {
        return m_sample.GetRates([id, sum](const DitherLog::Slice& slice) {
            const auto found = slice.flows.find(id);
            return found == slice.flows.end() ? 0 : found->second.*sum;
        });
    }

    /// @return whether a flow's first and last packets span most of the sample
    bool IsLasting(std::size_t id) const
    {
        const std::vector<double> packets = GetFlowRates(id, &DitherLog::FlowSums::packets);
        const auto isActive = [](double rate) { return rate > 0; };
        const auto first = std::find_if(packets.begin(), packets.end(), isActive) - packets.begin();
        const auto end = packets.rend() - std::find_if(packets.rbegin(), packets.rend(), isActive);
        std::vector<double> isThere(packets.size());
        std::fill(isThere.begin() + std::min(first, end), isThere.begin() + end, 1);
        return m_sample.GetMean(isThere) > 0.5;
    }

    /// @param busyShare the share of the window in which there was traffic
    void AddFlow(std::size_t id, std::size_t flow, double busyShare, Report& report) const
    {
        // The mean delay is a ratio. To first order it moves as the delays' sum does, less what the
        // same packets would add up to at the mean.
        const std::vector<double> packets = GetFlowRates(id, &DitherLog::FlowSums::packets);
        std::vector<double> excess = GetFlowRates(id, &DitherLog::FlowSums::delay);
        const double packetRate = m_sample.GetMean(packets);
        const double meanDelay = m_sample.GetMean(excess) / packetRate;
        for (std::size_t i = 0; i < excess.size(); ++i)
        {
            excess[i] -= meanDelay * packets[i];
        }
        const auto delays = GetSlopes(excess, 1 / packetRate);
        const auto goodputs =
            GetSlopes(GetFlowRates(id, &DitherLog::FlowSums::bytes), 8 * busyShare);
        for (const std::size_t factor : m_measured)
        {
            if (const auto& ports = report.flows[flow].queues;
                !ports.empty() && !m_factors[factor].Reaches(ports[0]))
            {
                continue;
            }
            const Effect tail = GetPercentileSlope(id, factor);
            report.flowGradients.push_back({flow,
                                            m_factors[factor].parameter.name,
                                            goodputs[factor].value,
                                            goodputs[factor].error,
                                            delays[factor].value,
                                            delays[factor].error,
                                            tail.value,
                                            tail.error,
                                            m_isBiased});
        }
    }

    /**
     * A percentile is no sum, so it is taken of all spells of each sign together. Its error comes
     * from leaving out one group of spells after another (the jackknife).
     */
    Effect GetPercentileSlope(std::size_t id, std::size_t factor) const
    {
        constexpr std::size_t groups = 12;
        using Counts = std::map<double, double>;
        std::array<Counts, 2> all;
        std::array<std::array<Counts, 2>, groups> byGroup;
        std::array<std::size_t, 2> spells{};
        const std::vector<double> signs =
            m_sample.GetSigns(m_factors[factor].column.value_or(factor));
        for (std::size_t i = 0; i < signs.size(); ++i)
        {
            const auto& delays = m_sample.parts[i].spell->lateDelays;
            if (const auto found = delays.find(id); found != delays.end() && signs[i] != 0)
            {
                const std::size_t side = signs[i] > 0 ? 1 : 0;
                Counts& group = byGroup.at(spells.at(side)++ % groups).at(side);
                for (const auto& [delay, count] : found->second)
                {
                    all.at(side)[delay] += count;
                    group[delay] += count;
                }
            }
        }
        if (std::min(spells[0], spells[1]) < 2)
        {
            return {};
        }
        const double range = m_factors[factor].high - m_factors[factor].low;
        const auto getSlope = [range](const std::array<Counts, 2>& counts) {
            return (Get99thPercentile(counts[1]) - Get99thPercentile(counts[0])) / range;
        };
        const double slope = getSlope(all);
        double squares = 0;
        for (const std::array<Counts, 2>& group : byGroup)
        {
            std::array<Counts, 2> rest = all;
            for (std::size_t side = 0; side < 2; ++side)
            {
                for (const auto& [delay, count] : group.at(side))
                {
                    rest.at(side)[delay] -= count;
                }
            }
            squares += std::pow(getSlope(rest) - slope, 2);
        }
        // Delays are counted in bins, so each percentile is known only to within its own.
        const double bins = SumEach(all, [](const Counts& counts) {
            return std::pow(DELAY_BIN_WIDTH * Get99thPercentile(counts), 2) / 12;
        });
        return {slope, std::sqrt(squares * (groups - 1) / groups + bins / (range * range))};
    }

    const DitherSample& m_sample;               //!< With a regression
    const std::vector<DitherFactor>& m_factors; //!< All of them
    bool m_isBiased;                            //!< Whether spells carry over
    std::vector<std::size_t> m_measured;        //!< The factors that get gradients
};

void
ClearGradients(Report& report)
{
    report.parameters.clear();
    report.gradients.clear();
    report.flowGradients.clear();
}

/// Why spells are too short.
struct CarryOver
{
    std::string cause;  //!< For a message
    double lengthening; //!< Of spells and run, that should cure it
};

std::optional<CarryOver>
FindCarryOver(DitherChecks::Settling settling, double sawtooth, double spell)
{
    if (spell < LEAST_CYCLES * sawtooth)
    {
        return CarryOver{
            Concat("but TCP fills a buffer only about every ", RoundSeconds(sawtooth), " s"),
            std::max(CARRY_OVER_LENGTHENING, 2 * LEAST_CYCLES * sawtooth / spell)};
    }
    if (!settling.isEnough)
    {
        return CarryOver{"and the network had not settled after half that time",
                         CARRY_OVER_LENGTHENING};
    }
    return std::nullopt;
}

/// Warn unless the run is long enough for both its noise and its settling time.
void
WarnOfLength(const std::vector<DitherChecks::Precision>& precisions,
             const std::optional<CarryOver>& carryOver,
             double spell,
             double seconds,
             Report& report)
{
    double longer = carryOver ? carryOver->lengthening : 1;
    std::string errors;
    for (const auto& [measure, error] : precisions)
    {
        if (error > LARGE_ERROR)
        {
            longer = std::max(longer, std::pow(error / WANTED_ERROR, 2));
            errors +=
                Concat(errors.empty() ? "" : ", ", std::round(100 * error), "% for ", measure);
        }
    }
    const std::string advice = Concat("Let the traffic last at least ",
                                      RoundSeconds(longer * seconds),
                                      " s, or compare separate runs with ipa-study size.");
    if (carryOver)
    {
        report.warnings.push_back({code::DITHER_CARRY_OVER,
                                   "",
                                   Concat("The parameters changed about every ",
                                          RoundSeconds(spell),
                                          " s, ",
                                          carryOver->cause,
                                          ", so the dithered gradients are biased. ",
                                          advice)});
    }
    if (!errors.empty())
    {
        report.warnings.push_back(
            {code::DITHER_TOO_SHORT,
             "",
             Concat("The run is too short for dither to measure well. At the parameters' own "
                    "ports, the standard errors are large shares of the effects: ",
                    errors,
                    ". ",
                    advice)});
    }
}

} // namespace

double
FindNeededSpell(const DitherLog& log,
                const std::vector<DitherFactor>& factors,
                const Report& totals)
{
    constexpr double spellPerSettling = 4;
    const DitherChecks::Settling settling = DitherChecks(log, factors, totals).FindSettling();
    return settling.seconds * spellPerSettling * (settling.isEnough ? 1 : 2);
}

Report
EstimateByDither(const DitherLog& log, const std::vector<DitherFactor>& factors, Report totals)
{
    ClearGradients(totals);
    const DitherChecks checks(log, factors, totals);
    const DitherChecks::Settling settling = checks.FindSettling();
    const DitherSample sample(log, CountColumns(factors), {settling.seconds});
    const double seconds = log.GetBusySeconds(totals.duration);
    if (!sample.GivesErrors())
    {
        totals.warnings.push_back(
            {code::DITHER_TOO_SHORT,
             "",
             Concat("The traffic lasted too briefly for dither to give any gradient. Let it last ",
                    "at least ",
                    RoundSeconds(10 * (seconds > 0 ? seconds : totals.duration)),
                    " s, or compare separate runs with ipa-study size.")});
        return totals;
    }

    const double spell = DitherSample::GetTypicalSpell(log);
    const std::optional<CarryOver> carryOver =
        FindCarryOver(settling, checks.FindSawtooth(totals), spell);
    const Regression estimate(sample, factors, carryOver.has_value());
    estimate.AddPorts(seconds, totals);
    if (const std::size_t brief = estimate.AddFlows(log, seconds, totals); brief > 0)
    {
        totals.warnings.push_back(
            {code::DITHER_FLOWS,
             "",
             Concat(brief,
                    " of the ",
                    totals.flows.size(),
                    " flows lasted for less than half of the run, and have no gradients. For such ",
                    "flows, compare separate runs with ipa-study size.")});
    }
    WarnOfLength(checks.ListPrecisions(sample), carryOver, spell, seconds, totals);
    if (const std::optional<std::size_t> port = checks.FindUnsteadyPort(sample, totals))
    {
        totals.warnings.push_back(
            {code::DITHER_NOT_STEADY,
             totals.queues[*port].name,
             "The traffic changes in the course of the run. The dithered gradients mix its phases, "
             "and may hold for none of them. Leave out a warm-up, or compare separate runs with "
             "ipa-study size."});
    }
    return totals;
}

Report
EstimateLatestBlock(const DitherLog& log, const std::vector<DitherFactor>& factors, Report totals)
{
    ClearGradients(totals);
    const double settling = DitherChecks(log, factors, totals).FindSettling().seconds;
    // The latest block may be shorter than the typical one, and must keep half of each spell.
    const DitherLog::Spell& latest = log.GetSpells().back();
    const DitherSample sample(
        log,
        CountColumns(factors),
        {std::min(settling, latest.seconds / 3), DitherSample::Span::SETTLED, latest.block});
    if (sample.regression)
    {
        const Regression estimate(sample, factors, false);
        estimate.AddPorts(totals.duration, totals);
        estimate.AddFlows(log, totals.duration, totals);
        // One that has no room to move at present gets a gradient of zero, and so no step.
        totals.parameters = MapEach(factors, &DitherFactor::parameter);
    }
    return totals;
}

} // namespace ns3::ipa
