/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-size-decision.h"

#include "../../common/internal/ipa-ranges.h"

#include <algorithm>

namespace ns3::ipa
{

namespace
{

/// Shares the runs among the searches of several settings.
class Referee
{
  public:
    Referee(std::vector<SizeDecision>& decisions, uint64_t budget, const SizeRunner& run)
        : m_decisions(decisions),
          m_left(budget),
          m_run(run),
          m_checked(decisions.size(), NAN)
    {
    }

    void Decide()
    {
        for (const SizeDecision& decision : m_decisions) // an earlier setting may have used some
        {
            for (const auto& [value, runs] : decision.search.GetReadings())
            {
                m_lastRun = std::max(m_lastRun, runs.empty() ? 0 : runs.rbegin()->first);
            }
        }
        for (SizeDecision& decision : m_decisions)
        {
            const auto isMate = [&decision](const SizeDecision& d) {
                return d.group == decision.group;
            };
            decision.isAlone = std::count_if(m_decisions.begin(), m_decisions.end(), isMate) == 1;
        }
        ConcludeAll();
        while (Search() || Confirm())
        {
            ConcludeAll();
        }
    }

  private:
    /// @return the value that a setting would have if the study ended well now
    static double Favour(const SizeDecision& decision)
    {
        return decision.search.GetCandidate().value_or(decision.search.question.present);
    }

    /// Run jobs, if the budget allows, and give each reading to the searches that `wants` names.
    template <typename Wants>
    bool Run(const std::vector<SizeJob>& jobs, const Wants& wants)
    {
        if (m_left == 0)
        {
            return false;
        }
        m_left -= jobs.size();
        const std::vector<std::vector<SizeReading>> readings = m_run(jobs);
        for (std::size_t j = 0; j < jobs.size(); ++j)
        {
            for (std::size_t d = 0; d < m_decisions.size(); ++d)
            {
                if (wants(d))
                {
                    m_decisions[d].search.Add(jobs[j].values[d],
                                              jobs[j].run,
                                              readings[j].empty() ? std::nullopt
                                                                  : std::optional(readings[j][d]));
                }
            }
        }
        return true;
    }

    /// Run what the searches of the earliest turn propose. @return whether there was any such run
    bool Search()
    {
        std::vector<std::optional<SizeSearch::Trial>> trials;
        std::optional<std::pair<std::size_t, uint64_t>> first; // its turn and run number
        for (const SizeDecision& decision : m_decisions)
        {
            trials.push_back(decision.search.Propose());
            if (trials.back() &&
                (!first || std::pair(decision.turn, trials.back()->second) < first))
            {
                first = {decision.turn, trials.back()->second};
            }
        }
        if (!first)
        {
            return false;
        }
        const auto takesPart = [&](std::size_t d) {
            return trials[d] && std::pair(m_decisions[d].turn, trials[d]->second) == first;
        };
        // A setting that is still being searched waits at its best, where it hinders no other.
        SizeJob job{MapEach(m_decisions, Favour), first->second};
        for (std::size_t d = 0; d < m_decisions.size(); ++d)
        {
            const double best = m_decisions[d].search.GetBest();
            job.values[d] = takesPart(d) ? trials[d]->first : trials[d] ? best : job.values[d];
        }
        return Run({job}, takesPart);
    }

    /// Run the candidates together under a new run number. @return whether that was of any use
    bool Confirm()
    {
        if (std::all_of(m_decisions.begin(), m_decisions.end(), [](const SizeDecision& decision) {
                return decision.outcome != SizeOutcome::UNDECIDED ||
                       (decision.search.IsHopeless() && decision.confirming.size() > 1 &&
                        decision.search.question.hasGoals);
            }))
        {
            return false;
        }
        const std::vector<double> candidates = MapEach(m_decisions, Favour);
        const auto isNew = [](const SizeDecision& decision) { return decision.confirming.empty(); };
        const auto above = [&isNew](const SizeDecision& decision) {
            const SizeQuestion& question = decision.search.question;
            const double value = Favour(decision);
            const bool needsIt = isNew(decision) && !question.hasGoals && value != question.present;
            return needsIt ? decision.search.GetNeighbour(value) : value;
        };
        const auto best = [](const SizeDecision& decision) {
            const SizeSearch& search = decision.search;
            return search.question.keep ? search.GetBest() : search.question.present;
        };
        const auto present = [](const SizeDecision& decision) {
            return decision.search.question.present;
        };

        // Of two readings with one value and run number, the first stands: that with all in place.
        std::vector<SizeJob> jobs;
        for (const auto& values : {candidates,
                                   MapEach(m_decisions, present),
                                   MapEach(m_decisions, best),
                                   MapEach(m_decisions, above)})
        {
            if (std::none_of(jobs.begin(), jobs.end(), [&values](const SizeJob& job) {
                    return job.values == values;
                }))
            {
                jobs.push_back({values, m_lastRun + 1});
            }
        }
        jobs.resize(std::min<uint64_t>(jobs.size(), m_left));
        if (!Run(jobs, [](std::size_t) { return true; }))
        {
            return false;
        }
        ++m_lastRun;
        for (std::size_t d = 0; d < m_decisions.size(); ++d)
        {
            m_decisions[d].confirming.insert(m_lastRun);
            m_decisions[d].search.Reconsider(candidates[d], m_decisions[d].confirming);
        }
        return true;
    }

    /// Bring all outcomes up to date. A new candidate voids the confirmation of its whole group.
    void ConcludeAll()
    {
        const std::vector<double> candidates = MapEach(m_decisions, Favour);
        std::set<std::size_t> changed;
        for (std::size_t d = 0; d < m_decisions.size(); ++d)
        {
            if (candidates[d] != m_checked[d])
            {
                changed.insert(m_decisions[d].group);
            }
        }
        m_checked = candidates;

        std::set<std::size_t> unconfirmed;
        for (std::size_t d = 0; d < m_decisions.size(); ++d)
        {
            SizeDecision& decision = m_decisions[d];
            if (changed.count(decision.group) > 0)
            {
                decision.confirming.clear();
            }
            if (!decision.search.IsConfirmed(candidates[d], decision.confirming))
            {
                unconfirmed.insert(decision.group);
            }
        }
        for (SizeDecision& decision : m_decisions)
        {
            Conclude(decision, unconfirmed.count(decision.group) == 0);
        }
    }

    std::vector<SizeDecision>& m_decisions;    //!< The settings
    uint64_t m_left;                           //!< Jobs
    const SizeRunner& m_run;                   //!< Carries them out
    std::vector<double> m_checked;             //!< The candidates that are being confirmed
    uint64_t m_lastRun{SizeSearch::FIRST_RUN}; //!< The highest run number so far
};

} // namespace

void
DecideSizes(std::vector<SizeDecision>& decisions, uint64_t budget, const SizeRunner& run)
{
    Referee(decisions, budget, run).Decide();
}

void
Conclude(SizeDecision& decision, bool isConfirmed)
{
    const SizeSearch& search = decision.search;
    const double present = search.question.present;
    const std::optional<double> candidate = search.GetCandidate();
    decision.outcome = SizeOutcome::UNDECIDED;
    decision.value = present;
    decision.isConfirmed = isConfirmed && !search.HasNoEffect();
    if (isConfirmed && search.HasNoEffect())
    {
        decision.outcome = SizeOutcome::NO_EFFECT;
    }
    else if (isConfirmed)
    {
        decision.value = candidate.value_or(present);
        if (candidate ? search.IsTight(*candidate) : search.IsHopeless())
        {
            decision.outcome = decision.value == present ? SizeOutcome::KEEP : SizeOutcome::CHANGE;
        }
    }
    else if (candidate && decision.isAlone)
    {
        // The safest is the least value that is clearly enough, or else the present one.
        const bool fails = search.Assess(present).standing == Standing::FAILS;
        const auto& readings = search.GetReadings();
        const auto sure =
            std::find_if(readings.find(*candidate), readings.end(), [&](const auto& at) {
                const std::size_t runs = at.second.size();
                return (fails || runs > 2) && search.Assess(at.first).standing >=
                                                  (runs > 4 ? Standing::ENOUGH : Standing::SURE);
            });
        const bool isOpen = fails || present == SizeQuestion::AS_IT_IS;
        const bool isOfUse = sure != readings.end() &&
                             sure->first < (isOpen ? search.question.ladder.back() : present);
        decision.value = isOfUse ? sure->first : decision.value;
    }
}

} // namespace ns3::ipa
