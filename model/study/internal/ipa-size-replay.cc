/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../common/internal/ipa-command.h"
#include "../../common/internal/ipa-ranges.h"
#include "../../replay/internal/ipa-packet-fates.h"
#include "ipa-size-reading.h"

#include "ns3/ipa-error.h"

#include <algorithm>

namespace ns3::ipa
{

namespace
{

constexpr std::size_t PARTS = 10;       //!< Of the run, which stand for as many runs
constexpr double BINS_PER_OCTAVE = 256; //!< Of delays
constexpr double GRID_RATIO = 2;        //!< Between the values that draw a curve
constexpr double SAME_MARGIN = 0.02;    //!< By which replay may misjudge a goal in the first run

/// What became of the packets in a part of the run. Those of one route count as one flow.
struct Tally
{
    void Add(const PacketFate& fate, uint32_t port, double weight)
    {
        const auto end = std::find(fate.route.begin(), fate.route.end(), port);
        if (end != fate.route.end() && std::find(fate.route.begin(), end, fate.droppedAt) == end)
        {
            arrivals += weight;
            loss += fate.droppedAt == port ? weight : 0;
        }
        FlowReport& flow = flows[fate.route];
        flow.sentPackets += weight;
        if (fate.droppedAt)
        {
            flow.lostPackets += weight;
            return;
        }
        const double delay = fate.ended - fate.sent;
        flow.receivedPackets += weight;
        flow.receivedBytes += weight * fate.payload;
        flow.delay += (delay - flow.delay) * weight / flow.receivedPackets;
        flow.delayCounts[std::exp2(std::round(BINS_PER_OCTAVE * std::log2(delay)) /
                                   BINS_PER_OCTAVE)] += weight;
    }

    double arrivals{0};                                //!< At the port
    double loss{0};                                    //!< There
    std::map<std::vector<uint32_t>, FlowReport> flows; //!< By route
};

/// Replays the first run under values of one setting.
class SettingReplay
{
  public:
    /// @param others the values of the other settings that are not as they were recorded
    SettingReplay(const Replay& replay,
                  const Report& recorded,
                  const RunReply& first,
                  const SizedSetting& setting,
                  const std::vector<TypedMeasure>& goals,
                  ParameterValues others)
        : m_replay(replay),
          m_fates(replay, setting.port),
          m_recorded(recorded),
          m_first(first),
          m_setting(setting),
          m_goals(goals),
          m_others(std::move(others))
    {
        const double opening = first.outcome.seconds - first.outcome.report.duration;
        for (const FlowReport& flow : first.outcome.report.flows)
        {
            if (setting.Touches(flow))
            {
                m_begin = std::max(opening, std::min(m_begin, flow.start));
                m_end = std::max(m_end, flow.end);
                ++m_flows;
            }
        }
    }

    /// @return the readings of the parts; the first value must be the ample one
    std::vector<SizeReading> ReadParts(double value)
    {
        ThrowIfInterrupted();
        ParameterValues values = m_setting.At(value);
        values.insert(m_others.begin(), m_others.end());
        const auto port =
            static_cast<uint32_t>(&m_recorded.GetQueue(m_setting.port) - m_recorded.queues.data());
        const double opening = m_first.outcome.seconds - m_first.outcome.report.duration;
        std::array<Tally, PARTS + 1> tallies; // the last is the whole
        const auto visit = [&](const PacketFate& fate) {
            if (fate.ended >= opening)
            {
                const double share =
                    m_end > m_begin ? (fate.ended - m_begin) / (m_end - m_begin) : 0;
                const double part = std::clamp(share * PARTS, 0.0, PARTS - 1.0);
                tallies[static_cast<std::size_t>(part)].Add(fate, port, PARTS);
                tallies[PARTS].Add(fate, port, 1);
            }
        };
        if (m_others.empty() && m_goals.empty())
        {
            m_fates.ForEach(values, visit);
        }
        else
        {
            ForEachFate(m_replay, values, visit);
        }
        const std::vector<QueueReport> queues =
            m_goals.empty() ? std::vector{m_recorded.queues[port]} : m_replay.Run(values).queues;
        auto parts = MapEach(tallies, [&](const Tally& tally) { return Read(tally, queues); });
        const SizeReading whole = parts.back();
        parts.pop_back();
        Centre(parts, whole);
        return parts;
    }

  private:
    SizeReading Read(const Tally& tally, const std::vector<QueueReport>& queues) const
    {
        Outcome outcome;
        outcome.seconds = m_first.outcome.seconds;
        Report& report = outcome.report;
        report.duration = m_first.outcome.report.duration;
        report.queues = queues;
        auto& queue = const_cast<QueueReport&>(report.GetQueue(m_setting.port));
        const QueueReport& real = m_first.outcome.report.GetQueue(m_setting.port);
        queue.arrivals = tally.arrivals;
        queue.loss = tally.loss;
        queue.utilization = real.utilization * (tally.arrivals - tally.loss) /
                            std::max(1.0, real.arrivals - real.loss);
        for (const auto& [route, tallied] : tally.flows)
        {
            FlowReport& flow = report.flows.emplace_back(tallied);
            for (const uint32_t position : route)
            {
                flow.queues.push_back(m_recorded.queues[position].name);
            }
            flow.protocol = "udp";
            flow.source = flow.queues.empty() ? "" : flow.queues.front();
            flow.destination = flow.queues.empty() ? "" : flow.queues.back();
            flow.goodput = 8 * flow.receivedBytes / report.duration;
            flow.activeTime = report.duration;
        }
        SizeReading reading = ReadRun(outcome, m_setting, m_goals, m_first);
        reading.unusedFrom =
            tally.loss == 0 && m_first.outcome.report.GetQueue(m_setting.port).loss == 0
                ? reading.unusedFrom
                : INFINITY;
        if (reading.flows.size() != m_flows)
        {
            reading.fairness = reading.minGoodput = NAN;
        }
        return reading;
    }

    /// Move the parts so that their mean is the reading of the whole run.
    void Centre(std::vector<SizeReading>& parts, const SizeReading& whole)
    {
        // A larger buffer delivers a part's packets in the next. So what a part lacks of the ample
        // goodput is not read off, but is its share of the losses.
        m_ample = m_ample.empty() ? parts : m_ample;
        const double lack = AverageReadings(m_ample).mean.goodput - whole.goodput;
        const SizeReading mean = AverageReadings(parts).mean;
        std::vector<double> shifts = whole.margins;
        for (const SizeReading& part : parts)
        {
            for (std::size_t g = 0; g < shifts.size(); ++g)
            {
                shifts[g] -= part.margins[g] / PARTS;
            }
        }
        for (std::size_t p = 0; p < PARTS; ++p)
        {
            SizeReading& part = parts[p];
            part.goodput = m_ample[p].goodput - lack * (mean.loss > 0 ? part.loss / mean.loss : 1);
            part.speed = part.goodput;
            for (const auto field : {&SizeReading::delay,
                                     &SizeReading::p99Delay,
                                     &SizeReading::lossRatio,
                                     &SizeReading::fairness,
                                     &SizeReading::minGoodput})
            {
                part.*field += whole.*field - mean.*field;
            }
            for (std::size_t g = 0; g < shifts.size(); ++g)
            {
                part.margins[g] += shifts[g];
            }
        }
    }

    const Replay& m_replay;                   //!< Of the first run
    PortFates m_fates;                        //!< Of the part of it that the setting can reach
    const Report& m_recorded;                 //!< The report that came with it
    const RunReply& m_first;                  //!< Its reply
    const SizedSetting& m_setting;            //!< What is varied
    const std::vector<TypedMeasure>& m_goals; //!< What the user demands
    ParameterValues m_others;                 //!< Values of other settings
    double m_begin{INFINITY};                 //!< Of the setting's traffic, within the window
    double m_end{0};                          //!< Of that traffic
    std::size_t m_flows{0};                   //!< How many flows it has
    std::vector<SizeReading> m_ample;         //!< The parts under the ample value
};

/// Search with all the readings that replay gives.
SizeDecision
Decide(SettingReplay& replay, const SizeQuestion& question, const SizeReading& first)
{
    SizeDecision decision{SizeSearch(question)};
    SizeEvidence& evidence = decision.search;
    const auto add = [&](double value) {
        const std::vector<SizeReading> parts = replay.ReadParts(value);
        for (std::size_t p = 0; p < PARTS; ++p)
        {
            evidence.Add(value, p, parts[p]);
        }
    };
    add(question.ladder.back());
    add(question.present);
    for (std::size_t g = 0; g < first.margins.size(); ++g)
    {
        const double margin = SumEach(evidence.GetReadings().at(question.present),
                                      [g](auto& part) { return part.second.margins[g] / PARTS; });
        Require(std::abs(margin - first.margins[g]) <=
                    SAME_MARGIN * std::max(1.0, std::abs(margin)),
                "replay cannot measure a goal");
    }

    // Replay is cheap, so a grid draws the curve up to the present value, and on to one that does.
    std::optional<double> last;
    for (const double value : question.ladder)
    {
        const bool isDrawn = last >= question.usual && evidence.Assess(*last).kept >= question.keep;
        if (!last || (value >= GRID_RATIO * *last && !isDrawn))
        {
            add(value);
            last = value;
        }
    }
    while (const std::optional<SizeSearch::Trial> trial = decision.search.Propose())
    {
        add(trial->first);
    }
    Conclude(decision, true);
    return decision;
}

} // namespace

std::vector<SizeDecision>
DecideByReplay(const Recording& recording,
               const RunReply& first,
               const std::vector<SizedSetting>& settings,
               std::optional<double> keep,
               const std::vector<TypedMeasure>& goals)
{
    Require(goals.empty() || settings.size() == 1, "a goal may depend on several settings");
    const Replay replay(recording);
    const Report& recorded = recording.GetReport();
    std::vector<SizeDecision> decisions;
    for (const SizedSetting& setting : settings)
    {
        // Ports with flows in common share the loss that is allowed, each with the others ample.
        Require(setting.ports.size() == 1, "replay changes the settings of single ports");
        ParameterValues others;
        double sharers = 1;
        for (const SizedSetting& other : settings)
        {
            if (other.group == setting.group && &other != &setting)
            {
                others.merge(other.At(other.Ask(true).ladder.back()));
            }
        }
        for (const FlowReport& flow : first.outcome.report.flows)
        {
            const auto touches = [&flow](const SizedSetting& s) { return s.Touches(flow); };
            const auto count =
                touches(setting) ? std::count_if(settings.begin(), settings.end(), touches) : 0;
            sharers = std::max(sharers, static_cast<double>(count));
        }
        SizeQuestion question = setting.Ask(true);
        question.keep = keep ? std::optional(std::pow(*keep, 1 / sharers)) : keep;
        question.hasGoals = !goals.empty();
        SettingReplay own(replay, recorded, first, setting, goals, others);
        decisions.push_back(Decide(own, question, ReadRun(first.outcome, setting, goals, first)));
        decisions.back().group = setting.group;
    }
    return decisions;
}

} // namespace ns3::ipa
