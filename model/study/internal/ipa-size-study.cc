/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-size-study.h"

#include "../../common/internal/ipa-command.h"
#include "../../common/internal/ipa-parse.h"
#include "../../common/internal/ipa-ranges.h"
#include "../../common/internal/ipa-warning-codes.h"
#include "ipa-size-reading.h"

#include "ns3/ipa-error.h"
#include "ns3/ipa-recording-file.h"

#include <algorithm>

namespace ns3::ipa
{

namespace
{

static_assert(SizeSearch::FIRST_RUN == ProgramRuns::OWN_RUN);

constexpr std::size_t MOST_TURNS = 4;     //!< For each of which there are DEFAULT_RUNS
constexpr uint64_t RUN_NUMBERS = 1000000; //!< For each of the program's own
constexpr double REPLAY_ERROR = 0.01;     //!< The share by which a run may differ from its replay
constexpr double ENDLESS_WAIT = 0.2;      //!< Of the run, a mean delay that no steady backlog has
constexpr double BUSY = 0.8;              //!< The utilization from which a link counts as in use

/// @return the mean at a value, from all its readings or only from some
SizePoint
MakePoint(const SizeEvidence& evidence, double value, const SizeEvidence::RunNumbers* only)
{
    std::vector<SizeReading> readings;
    for (const auto& [run, reading] : evidence.GetReadings().at(value))
    {
        if (only == nullptr || only->count(run) > 0)
        {
            readings.push_back(reading);
        }
    }
    SizePoint point = AverageReadings(readings);
    point.value = value;
    point.runs = evidence.question.isReplayed ? 1 : point.runs;
    point.kept = std::min(evidence.Assess(value, only).kept, 1.0);
    return point;
}

/// @return what a decision says
SizeAnswer
MakeAnswer(const SizedSetting& setting, const SizeDecision& decision)
{
    const SizeEvidence& evidence = decision.search;
    const SizeQuestion& question = evidence.question;
    SizeAnswer answer;
    answer.setting = setting;
    const bool isSame =
        decision.outcome == SizeOutcome::CHANGE && setting.At(decision.value).empty();
    answer.outcome = isSame ? SizeOutcome::KEEP : decision.outcome;
    answer.range = decision.search.GetRange(decision.isAlone || decision.isConfirmed);
    answer.isReplayed = question.isReplayed;
    answer.isHopeless = !evidence.ListValues().empty() && decision.search.IsHopeless();
    answer.isConfirmed = decision.isConfirmed;
    if (answer.isHopeless && question.keep && answer.isConfirmed) // only the present state will do
    {
        answer.range.first = answer.range.second = setting.GetParameter().value;
    }
    const auto* quoted = answer.isConfirmed && !answer.isReplayed ? &decision.confirming : nullptr;
    answer.now = MakePoint(evidence, question.present, quoted);
    answer.then = MakePoint(evidence, decision.value, quoted);
    answer.hasTransfers = MakePoint(evidence, evidence.GetBest(), nullptr).mean.inTransfers > 0.5;
    for (const double value : evidence.ListValues())
    {
        const bool isQuoted = value == decision.value || value == question.present;
        const SizePoint point = MakePoint(evidence, value, isQuoted ? quoted : nullptr);
        if (point.runs > 0)
        {
            answer.curve.push_back(point);
        }
    }
    const auto peaks = MapEach<std::set>(evidence.GetReadings().at(question.present),
                                         [](const auto& run) { return run.second.unusedFrom; });
    if (peaks.size() == 1 && *peaks.begin() <= question.present &&
        (answer.isReplayed || answer.now.runs > 1))
    {
        answer.unchangedFrom = *peaks.begin();
    }
    return answer;
}

/// The steps of one study, from its first run to its result.
class SizeStudy
{
  public:
    SizeStudy(ProgramRuns& runs, const SizeOptions& options)
        : m_runs(runs),
          m_first(runs.RunFirst(true, options.base))
    {
        m_result.options = options;
        m_result.runs = 1;
        m_result.simulatedSeconds = m_first.outcome.seconds;
        m_notes[{}] = m_first.outcome.report.warnings;
        for (const TypedMeasure& goal : options.goals) // so that a wrong port is refused
        {
            const bool isProtocol =
                goal.port.rfind("tcp", 0) == 0 || goal.port.rfind("udp", 0) == 0;
            const auto totals = [&] { return m_first.outcome.report.GetFlowTotals(goal.port); };
            Require(Blame("--goal", totals).flows > 0 || !isProtocol,
                    "--goal: no flow is ",
                    goal.port);
        }
        SizingPlan plan = PlanSizing(m_first, options.varied);
        m_settings = std::move(plan.settings);
        m_result.nothingToSize = plan.nothingToSize;
        m_result.warnings = plan.warnings;
        if (m_settings.empty() && !options.goals.empty())
        {
            m_result.nothingToSize += MeetsGoals(m_first.outcome, options.goals)
                                          ? " The script meets the goals as it is."
                                          : " The script misses a goal.";
        }
        for (std::size_t s = 0; s < m_settings.size() && !options.goals.empty(); ++s)
        {
            m_settings[s].group = 0; // a goal may depend on any of them
            m_settings[s].turn = s;
        }
    }

    SizeResult Run()
    {
        try
        {
            if (!m_settings.empty() && (!FindObstacle(m_settings[0]).empty() || !Replay()))
            {
                Search();
            }
        }
        catch (const Interrupted&)
        {
            m_result.isComplete = false;
        }
        m_runs.ClearProgress();
        for (std::size_t s = 0; s < m_decisions.size(); ++s)
        {
            m_result.answers.push_back(MakeAnswer(m_settings[s], m_decisions[s]));
        }
        Review();
        return m_result;
    }

  private:
    SizeReading Read(const Outcome& outcome, const SizedSetting& setting) const
    {
        return ReadRun(outcome, setting, m_result.options.goals, m_first);
    }

    /// @return a decision that knows only the first run
    SizeDecision Begin(const SizedSetting& setting) const
    {
        // Beside another setting, the present value is no longer the present state.
        SizeQuestion question = setting.Ask(false);
        const auto isMate = [&setting](const SizedSetting& s) { return s.group == setting.group; };
        const bool isAlone = std::count_if(m_settings.begin(), m_settings.end(), isMate) == 1;
        question.present = isAlone ? question.present : SizeQuestion::AS_IT_IS;
        question.keep = m_result.options.keep;
        question.hasGoals = !m_result.options.goals.empty();
        SizeDecision decision{SizeSearch(question)};
        decision.group = setting.group;
        decision.turn = setting.turn;
        decision.search.Add(question.present,
                            SizeSearch::FIRST_RUN,
                            Read(m_first.outcome, setting));
        Conclude(decision, false);
        return decision;
    }

    /// @return why a setting's traffic cannot be measured; nothing if it can
    std::string FindObstacle(const SizedSetting& setting) const
    {
        for (const auto& entry : m_notes)
        {
            if (const Warning* warning = FindWarning(entry.second, code::UNACCOUNTED))
            {
                return "the counts do not add up. " + warning->message;
            }
        }
        const std::vector<FlowReport>& flows = m_first.outcome.report.flows;
        const bool hasFlows = std::any_of(flows.begin(), flows.end(), [&](const FlowReport& flow) {
            return setting.Touches(flow);
        });
        return hasFlows ? "" : "its packets belong to no IP flow, so their goodput is not known.";
    }

    /// Carry out jobs, note their failures and warnings, and pass on each outcome.
    void Execute(const std::vector<SizeJob>& jobs, const Executor::Receiver& receive)
    {
        std::vector<Job> real;
        std::vector<ParameterValues> own(jobs.size());
        for (std::size_t j = 0; j < jobs.size(); ++j)
        {
            for (std::size_t s = 0; s < m_settings.size(); ++s)
            {
                own[j].merge(m_settings[s].At(jobs[j].values[s]));
            }
            const bool isOwn = jobs[j].run == SizeSearch::FIRST_RUN;
            real.push_back({own[j], isOwn ? jobs[j].run : m_first.run * RUN_NUMBERS + jobs[j].run});
            real.back().values.insert(m_result.options.base.begin(), m_result.options.base.end());
        }
        const std::vector<Outcome> outcomes = m_runs.ExecuteAll(real);
        for (std::size_t j = 0; j < jobs.size(); ++j)
        {
            ++m_result.runs;
            m_result.simulatedSeconds += outcomes[j].seconds;
            MergeWarnings(outcomes[j].report.warnings, m_notes[own[j]]);
            if (!outcomes[j].error.empty())
            {
                const auto values =
                    MapEach(own[j], [](const auto& v) { return Concat(v.first, '=', v.second); });
                const std::string with =
                    values.empty() ? "the present values" : ListNames(values, 3);
                m_failures.push_back(Concat("with ", with, ", ", outcomes[j].error));
            }
            receive(j, outcomes[j]);
        }
    }

    /// Decide by replay, and confirm that by one run. @return whether both could be done
    bool Replay()
    {
        const SizeOptions& options = m_result.options;
        if (!options.replays || options.runs == 1 ||
            !std::filesystem::exists(m_runs.GetRecordingPath()))
        {
            return false;
        }
        std::vector<SizeDecision> decisions;
        try
        {
            decisions = DecideByReplay(ReadRecording(m_runs.GetRecordingPath()),
                                       m_first,
                                       m_settings,
                                       options.keep,
                                       options.goals);
        }
        catch (const Error&) // replay cannot change such a setting
        {
            return false;
        }
        const auto isUndecided = [](const SizeDecision& d) {
            return d.outcome == SizeOutcome::UNDECIDED;
        };
        if (options.runs > 2 && std::any_of(decisions.begin(), decisions.end(), isUndecided))
        {
            return false;
        }

        // Only a run that differs from the recorded one can show that the traffic reacts.
        SizeJob job{{}, SizeSearch::FIRST_RUN};
        bool differs = false;
        for (std::size_t s = 0; s < decisions.size(); ++s)
        {
            job.values.push_back(decisions[s].value);
            differs |= !m_settings[s].At(decisions[s].value).empty();
        }
        for (std::size_t s = 0; s < decisions.size() && !differs; ++s)
        {
            job.values[s] = decisions[s].search.ListValues().front();
        }
        Outcome outcome;
        Execute({job}, [&outcome](std::size_t, const Outcome& result) { outcome = result; });
        bool agrees = outcome.error.empty() &&
                      SumEach(outcome.report.flows, &FlowReport::sentPackets) ==
                          SumEach(m_first.outcome.report.flows, &FlowReport::sentPackets);
        for (std::size_t s = 0; s < decisions.size() && agrees; ++s)
        {
            const SizeEvidence& evidence = decisions[s].search;
            const SizeReading now = Read(m_first.outcome, m_settings[s]);
            SizeReading real = Read(outcome, m_settings[s]);
            const SizePoint replayed = MakePoint(evidence, job.values[s], nullptr);
            const auto isMate = [&](const SizeDecision& d) {
                return d.group == decisions[s].group;
            };
            agrees = std::count_if(decisions.begin(), decisions.end(), isMate) > 1 ||
                     std::abs(real.goodput - replayed.mean.goodput) <=
                         REPLAY_ERROR * std::max(now.goodput, real.goodput);
            real = differs ? real : now;
            const double best = MakePoint(evidence, evidence.GetBest(), nullptr).mean.goodput;
            m_real.emplace_back(now, real);
            agrees &= !decisions[s].isConfirmed || MeetsDemands(real, now, best);
        }
        m_decisions = agrees ? decisions : m_decisions;
        m_real.resize(m_decisions.size());
        return agrees;
    }

    /// @return whether one real run bears out what replay has promised
    bool MeetsDemands(const SizeReading& real, const SizeReading& now, double best) const
    {
        const std::optional<double> keep = m_result.options.keep;
        const auto isHalved = [&real](const auto& flow) {
            return real.flows.count(flow.first) == 0 || 2 * real.flows.at(flow.first) < flow.second;
        };
        return std::none_of(real.margins.begin(),
                            real.margins.end(),
                            [](double m) { return m < 0; }) &&
               (!keep || (real.goodput >= (*keep - REPLAY_ERROR / 10) * best &&
                          std::none_of(now.flows.begin(), now.flows.end(), isHalved)));
    }

    /// Run with ample values for the settings that have not had one, to see what could be had.
    void TryAmple(const SizeRunner& run)
    {
        SizeJob job{{}, SizeSearch::FIRST_RUN};
        bool isNew = false;
        for (const SizeDecision& decision : m_decisions)
        {
            const SizeEvidence& evidence = decision.search;
            const double ample = evidence.question.ladder.back();
            job.values.push_back(evidence.Has(ample, job.run) ? decision.value : ample);
            isNew |= !evidence.Has(ample, job.run);
        }
        const std::vector<SizeReading> readings =
            isNew ? run({job})[0] : std::vector<SizeReading>();
        for (std::size_t s = 0; s < readings.size(); ++s)
        {
            // Such a backlog only puts the losses off until the run has ended.
            SizedSetting& setting = m_settings[s];
            const bool isEndless = readings[s].delay > ENDLESS_WAIT * m_first.outcome.seconds &&
                                   readings[s].inTransfers < 0.5;
            if (isEndless && job.values[s] != m_decisions[s].value && !setting.range)
            {
                setting.isCapped = true;
                m_decisions[s] = Begin(setting);
            }
            else
            {
                m_decisions[s].search.Add(job.values[s], job.run, readings[s]);
            }
        }
    }

    /// Decide by runs. A setting without effect gives way to its port's next.
    void Search()
    {
        std::size_t turns = 1;
        for (const SizedSetting& setting : m_settings)
        {
            m_decisions.push_back(Begin(setting));
            turns = std::max(turns, setting.turn + 1);
        }
        const uint64_t budget = m_result.options.runs > 0
                                    ? m_result.options.runs
                                    : SizeOptions::DEFAULT_RUNS * std::min(turns, MOST_TURNS);
        m_runs.Expect(m_runs.GetRuns() + budget - m_result.runs);
        const auto run = [this](const std::vector<SizeJob>& jobs) {
            std::vector<std::vector<SizeReading>> readings(jobs.size());
            Execute(jobs, [&](std::size_t j, const Outcome& outcome) {
                for (std::size_t s = 0; s < m_settings.size() && outcome.error.empty(); ++s)
                {
                    readings[j].push_back(Read(outcome, m_settings[s]));
                }
            });
            return readings;
        };
        for (bool goesOn = FindObstacle(m_settings[0]).empty(); std::exchange(goesOn, false);)
        {
            if (m_result.runs < budget)
            {
                TryAmple(run);
            }
            DecideSizes(m_decisions, budget - std::min(budget, m_result.runs), run);
            for (std::size_t s = 0; s < m_settings.size(); ++s)
            {
                std::vector<PortKnob>& knobs = m_settings[s].knobs;
                if (m_decisions[s].outcome == SizeOutcome::NO_EFFECT && knobs.size() > 1)
                {
                    m_settings[s].passedOver.push_back(m_settings[s].GetParameter().name);
                    knobs.erase(knobs.begin());
                    m_settings[s].isCapped = false;
                    m_decisions[s] = Begin(m_settings[s]);
                    goesOn = true;
                }
            }
        }
        const auto& readings = m_decisions[0].search.GetReadings();
        const auto hasResult = [](const auto& value) { return !value.second.empty(); };
        Require(m_failures.empty() ||
                    std::count_if(readings.begin(), readings.end(), hasResult) > 1,
                "the runs with other values failed; ",
                m_failures.empty() ? "" : m_failures[0]);
    }

    /// Find what stands in the way of the answers, and what the user should know.
    void Review()
    {
        std::vector<Warning>& warnings = m_result.warnings;
        const auto quoted = m_notes.find(m_result.GetValues());
        MergeWarnings((quoted != m_notes.end() ? quoted : m_notes.begin())->second, warnings);

        // Such losses are what the curves show.
        const auto isSized = [this](const Warning& warning) {
            return warning.code == code::OTHER_LOSS &&
                   std::any_of(m_settings.begin(), m_settings.end(), [&](const auto& s) {
                       return s.ports.count(warning.queue) > 0;
                   });
        };
        warnings.erase(std::remove_if(warnings.begin(), warnings.end(), isSized), warnings.end());

        // Something else limits the result if it does so with ample buffers too.
        ParameterValues ample;
        for (const SizedSetting& setting : m_settings)
        {
            ample.merge(setting.turn == 0 ? setting.At(setting.Ask(false).ladder.back())
                                          : ParameterValues());
        }
        for (const WarningCode& limit : {code::WINDOW_LIMITED, code::STALLED_FLOW, code::START_UP})
        {
            const Warning* warning = FindWarning(warnings, limit);
            if (warning != nullptr && FindWarning(m_notes[ample], limit) != nullptr)
            {
                m_result.limits.push_back(*warning);
            }
        }

        for (std::size_t s = 0; s < m_result.answers.size(); ++s)
        {
            SizeAnswer& answer = m_result.answers[s];
            if (s < m_real.size()) // the intervals stay those of the replay
            {
                std::tie(answer.now.mean, answer.then.mean) = m_real[s];
            }
            answer.obstacle = FindObstacle(answer.setting);
            const Warning* window = FindWarning(m_result.limits, code::WINDOW_LIMITED);
            if (answer.obstacle.empty() && window != nullptr && answer.now.mean.utilization < BUSY)
            {
                answer.obstacle = "its buffer is not what limits the traffic. " + window->message;
            }
            if (!answer.obstacle.empty())
            {
                answer.outcome = SizeOutcome::CANNOT_JUDGE;
                answer.isConfirmed = false;
                answer.then = answer.now;
            }
            if (answer.setting.range && answer.then.value == *answer.setting.range->upper)
            {
                AddWarning({code::AT_BOUND,
                            answer.setting.port,
                            "The answer is at the top of its range, so the best may lie beyond."},
                           warnings);
            }
            NoteStarvation(answer, m_decisions[s].search);
            if (answer.isConfirmed && !answer.isReplayed && std::isnan(answer.then.error.goodput) &&
                std::isnan(answer.then.error.delay))
            {
                AddWarning({code::IDENTICAL_RUNS,
                            "",
                            "Repeated runs came out the same, so the figures have no intervals and "
                            "hold for this one scenario. Give the script random start times."},
                           warnings);
            }
        }
        if (!m_failures.empty())
        {
            warnings.push_back({code::FAILED_RUNS,
                                "",
                                Concat(m_failures.size(), " of ", m_result.runs, " runs failed, ") +
                                    "and their values count as not enough; " + m_failures[0]});
        }
        MergeWarnings(m_runs.GetWarnings(), warnings);
        for (const WarningCode& doubt :
             {code::FAILED_RUNS, code::STOPPED_EARLY, code::PARTIAL_DEFAULT})
        {
            if (const Warning* warning = FindWarning(warnings, doubt))
            {
                m_result.limits.push_back(*warning);
            }
        }
    }

    /// Say so if a flow is halved at the answer, or rules out a far smaller or a faster value.
    void NoteStarvation(const SizeAnswer& answer, const SizeEvidence& evidence)
    {
        const double keep = m_result.options.keep.value_or(0);
        for (const SizePoint& point : answer.curve)
        {
            const Assessment fate = evidence.Assess(point.value);
            const bool isAnswer = point.value == answer.then.value;
            const bool isSmall = 2 * point.value < answer.then.value && fate.kept >= keep;
            if (!fate.starved.empty() && (isAnswer || isSmall || fate.kept * keep > 1))
            {
                const auto& [name, present, unit] = answer.setting.GetParameter();
                AddWarning({code::STARVED_FLOW,
                            answer.setting.port,
                            Concat("With ", name, " at ", ShowAmount(point.value, unit), ", ") +
                                fate.starved + " gets less than half of what it has now. " +
                                (isAnswer ? "To prevent that, give --keep beside the goals."
                                          : "That rules it out; to accept it, give --goal.")},
                           m_result.warnings);
            }
        }
    }

    ProgramRuns& m_runs;                                     //!< Carries out the runs
    RunReply m_first;                                        //!< The program as it is
    std::vector<SizedSetting> m_settings;                    //!< What is sized
    std::vector<SizeDecision> m_decisions;                   //!< On each of them
    std::vector<std::string> m_failures;                     //!< Each run that failed, in words
    SizeResult m_result;                                     //!< So far
    std::map<ParameterValues, std::vector<Warning>> m_notes; //!< Of the runs, by their values
    /// After replay, what the first run and the one that confirms it show for each setting.
    std::vector<std::pair<SizeReading, SizeReading>> m_real;
};

} // namespace

double
SizeAnswer::GetRecommended() const
{
    return then.value == SizeQuestion::AS_IT_IS ? setting.GetParameter().value : then.value;
}

ParameterValues
SizeResult::GetValues() const
{
    ParameterValues values;
    for (const SizeAnswer& answer : answers)
    {
        values.merge(answer.setting.At(answer.then.value));
    }
    return values;
}

SizeResult
StudySizes(ProgramRuns& runs, const SizeOptions& options)
{
    return SizeStudy(runs, options).Run();
}

} // namespace ns3::ipa
