/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_PORT_RESPONSES_H
#define IPA_PORT_RESPONSES_H

#include "../../common/internal/ipa-ranges.h"
#include "../../report/internal/ipa-parameter-name.h"
#include "ipa-binding.h"
#include "ipa-feasible-set.h"
#include "ipa-totals.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <map>
#include <set>
#include <string>
#include <vector>

namespace ns3::ipa
{

/**
 * Keeps the noise of one tuned port out of the slopes of the others.
 *
 * When all tunables are perturbed at once, the change in the cost holds the effects and the noise
 * of every port. But most of a tunable's effect is at its own port, and on the flows that pass it.
 * So the change is split into parts by port. A tunable's slope takes its own parts and those that
 * belong to no tunable. It takes another tunable's part only once the earlier estimates show
 * clearly that it moves that part. What is left out is therefore no larger than the noise.
 */
class PortResponses
{
  public:
    /// For each tunable, a slope of each criterion.
    using Slopes = std::vector<std::vector<Slope>>;

    /**
     * @param problem a problem from BindProblem(), which must outlive this object
     * @param report any report of the model
     */
    PortResponses(const TuningProblem& problem, const Report& report)
        : m_problem(problem)
    {
        for (const Tunable& tunable : problem.tunables)
        {
            m_own.push_back(problem.tunables.size() <= MOST_MODELLED
                                ? FindPorts(report, tunable.name)
                                : Part());
            m_tuned.insert(m_own.back().begin(), m_own.back().end());
        }
    }

    /// @return the number of ports that the tunables are known to belong to
    std::size_t CountPorts() const
    {
        return m_tuned.size();
    }

    /**
     * @param a the values of one run
     * @param atA its outcome
     * @param b the values of another, in which all tunables were perturbed the other way
     * @param atB its outcome
     * @return the slopes; zero for a tunable that is the same in both
     */
    Slopes FromPair(const ParameterValues& a,
                    const Outcome& atA,
                    const ParameterValues& b,
                    const Outcome& atB)
    {
        const std::vector<double> base = EvaluateCriteria(m_problem, atB, b);
        Change all;
        AddTerm(all, base, EvaluateCriteria(m_problem, atA, a));
        // What a tunable's value costs by itself, as with a price, is known exactly.
        Outcome mixed = atB;
        Slopes direct;
        for (const Tunable& tunable : m_problem.tunables)
        {
            ParameterValues values = b;
            values[tunable.name] = a.at(tunable.name);
            mixed.report.parameters = atB.report.parameters;
            if (const Parameter* parameter = FindParameter(atB.report, tunable.name))
            {
                mixed.report.parameters[parameter - atB.report.parameters.data()].value +=
                    a.at(tunable.name) - b.at(tunable.name);
            }
            AddTerm(direct.emplace_back(), base, EvaluateCriteria(m_problem, mixed, values));
            for (std::size_t k = 0; k < all.size(); ++k)
            {
                all[k].Add(-direct.back()[k].GetNet());
            }
        }
        const std::map<Part, Change> parts = SplitChange(atA.report, atB, b);
        Slopes slopes(direct.size(), Change(base.size()));
        for (std::size_t i = 0; i < direct.size(); ++i)
        {
            const Tunable& tunable = m_problem.tunables[i];
            const double distance = a.at(tunable.name) - b.at(tunable.name);
            const double span = GetSpan(tunable, b.at(tunable.name) + distance / 2);
            for (std::size_t k = 0; distance != 0 && k < base.size(); ++k)
            {
                AddTerms(slopes[i][k], direct[i][k], 1 / distance);
                if (MayHaveActed(i, atA.report) || MayHaveActed(i, atB.report))
                {
                    AddTerms(slopes[i][k],
                             Select(i, k, all[k].GetNet(), parts, span / distance),
                             1 / distance);
                }
            }
        }
        return slopes;
    }

    /// @return the slopes from a report with dithered gradients of all tunables
    Slopes FromGradients(const Report& report)
    {
        Report some = CopyTotals(report);
        Slopes slopes =
            DifferentiateCriteria(m_problem, some); // what the values cost by themselves
        std::vector<std::map<Part, Change>> parts(slopes.size());
        for (const Part& part : ListParts(report))
        {
            some.gradients = KeepEach(report.gradients, [&](const Gradient& gradient) {
                return IsOnly(gradient.queue, part);
            });
            some.flowGradients = KeepEach(report.flowGradients, [&](const FlowGradient& gradient) {
                return FindPart(report.flows.at(gradient.flow)) == part;
            });
            const Slopes withPart = DifferentiateCriteria(m_problem, some);
            for (std::size_t i = 0; i < slopes.size(); ++i)
            {
                Change& change = parts[i][part] = withPart[i];
                for (std::size_t k = 0; k < change.size(); ++k)
                {
                    change[k].falling -= slopes[i][k].falling;
                    change[k].rising -= slopes[i][k].rising;
                }
            }
        }
        const Slopes all = DifferentiateCriteria(m_problem, report);
        for (std::size_t i = 0; i < slopes.size(); ++i)
        {
            const Tunable& t = m_problem.tunables[i];
            const double span =
                GetSpan(t, std::clamp(report.GetParameter(t.name).value, t.lower, t.upper));
            for (std::size_t k = 0; MayHaveActed(i, report) && k < slopes[i].size(); ++k)
            {
                const double indirect = all[i][k].GetNet() - slopes[i][k].GetNet();
                AddTerms(slopes[i][k], Select(i, k, indirect, parts[i], span), 1);
            }
        }
        return slopes;
    }

  private:
    static constexpr std::size_t MOST_MODELLED = 500; //!< The cross terms grow with their square
    static constexpr double LEAST_ESTIMATES = 6;      //!< Before a cross term can be called clear
    /// Standard errors from zero at which it is, among many
    static constexpr double CLEAR_ERRORS = 3;
    static constexpr double ROUNDING = 1e-9;

    /// Add a change in each criterion, as a term of its own.
    static void AddTerm(std::vector<Slope>& change,
                        const std::vector<double>& from,
                        const std::vector<double>& to)
    {
        change.resize(from.size());
        for (std::size_t k = 0; k < change.size(); ++k)
        {
            Require(std::isfinite(to[k]), "the cost is not a finite number");
            change[k].Add(to[k] - from[k]);
        }
    }

    /// Add the terms of one slope to another, times a factor.
    static void AddTerms(Slope& sum, const Slope& terms, double factor)
    {
        sum.Add(terms.rising * factor);
        sum.Add(-terms.falling * factor);
    }

    /// Give one queue the backlog of another, and leave it all else.
    static void CopyWaiting(const QueueReport& from, QueueReport& to)
    {
        to.workload = from.workload;
        to.workloadBytes = from.workloadBytes;
        to.peak = from.peak;
    }

    static bool IsOnly(const std::string& port, const std::set<std::string>& ports)
    {
        return ports.size() == 1 && port == *ports.begin();
    }

    static bool IsAlike(const QueueReport& a, const QueueReport& b)
    {
        return a.arrivals == b.arrivals && a.loss == b.loss && a.workload == b.workload;
    }

    /// A part of a report: the totals of one tuned port, and the flows that pass just these ports.
    using Part = std::set<std::string>;

    /// A change in each criterion, with its falling and rising terms apart.
    using Change = std::vector<Slope>;

    /// The estimates of one cross term. Later ones count more, as they are nearer the answer.
    class CrossTerm
    {
      public:
        /// Add an estimate.
        void Add(double estimate)
        {
            ++m_count;
            m_sum += m_count * estimate;
            m_squares += m_count * estimate * estimate;
        }

        /// @return whether the estimates so far show that the term is not zero
        bool IsClear() const
        {
            if (m_count < LEAST_ESTIMATES)
            {
                return false;
            }
            const double weights = m_count * (m_count + 1) / 2;
            const double mean = m_sum / weights;
            const double equalEstimates =
                3 * weights / (2 * m_count + 1); // that would be as precise
            const double freedom = equalEstimates - 1;
            const double errors =
                CLEAR_ERRORS * (1 + 4 / freedom); // about as Student's quantile grows
            return mean * mean > errors * errors * (m_squares / weights - mean * mean) / freedom;
        }

      private:
        double m_count{0};   //!< Of the estimates; the k-th has the weight k
        double m_sum{0};     //!< Weighted
        double m_squares{0}; //!< Weighted
    };

    /// @return false for a limit that turned no packet away, whose slope would be pure noise
    bool MayHaveActed(std::size_t tunable, const Report& report) const
    {
        const Part& own = m_own[tunable];
        return ParameterName::Parse(m_problem.tunables[tunable].name).kind !=
                   ParameterKind::LIMIT ||
               own.empty() || report.GetQueue(*own.begin()).loss > 0;
    }

    /// @return the tuned ports among a flow's
    Part FindPart(const FlowReport& flow) const
    {
        return KeepEach<std::set>(flow.queues, [this](auto& q) { return m_tuned.count(q) > 0; });
    }

    /// @return the parts of a report
    std::set<Part> ListParts(const Report& report) const
    {
        std::set<Part> parts;
        for (const std::string& port : m_tuned)
        {
            parts.insert(Part{port});
        }
        for (const FlowReport& flow : report.flows)
        {
            parts.insert(FindPart(flow));
        }
        parts.erase(Part());
        return parts;
    }

    /// Replace one part of a report by that of another.
    void Replace(const Part& part, const Report& from, Report& report) const
    {
        for (QueueReport& queue : report.queues)
        {
            if (IsOnly(queue.name, part))
            {
                queue = from.GetQueue(queue.name);
            }
        }
        // The flows keep their places as far as both runs have as many.
        const auto belongs = [&](const FlowReport& flow) { return FindPart(flow) == part; };
        auto next = std::find_if(from.flows.begin(), from.flows.end(), belongs);
        std::vector<FlowReport> flows;
        for (FlowReport& flow : report.flows)
        {
            if (!belongs(flow))
            {
                flows.push_back(std::move(flow));
            }
            else if (next != from.flows.end())
            {
                flows.push_back(*next);
                next = std::find_if(next + 1, from.flows.end(), belongs);
            }
        }
        std::copy_if(next, from.flows.end(), std::back_inserter(flows), belongs);
        report.flows = std::move(flows);
    }

    /// @return how the criteria of a run change if one part at a time is that of another report
    std::map<Part, Change> SplitChange(const Report& to,
                                       const Outcome& from,
                                       const ParameterValues& values) const
    {
        const std::vector<double> base = EvaluateCriteria(m_problem, from, values);
        Outcome mixed = from;
        std::map<Part, Change> parts;
        for (const Part& part : ListParts(from.report))
        {
            // Waiting is a term apart. The step rule sees from that how much cancels in a slope.
            mixed.report = CopyTotals(from.report);
            bool isAlike = true;
            for (QueueReport& queue : mixed.report.queues)
            {
                if (IsOnly(queue.name, part))
                {
                    isAlike = IsAlike(to.GetQueue(queue.name), queue);
                    CopyWaiting(to.GetQueue(queue.name), queue);
                }
            }
            try
            {
                Change change;
                const std::vector<double> waiting = EvaluateCriteria(m_problem, mixed, values);
                AddTerm(change, base, waiting);
                Replace(part, to, mixed.report);
                const std::vector<double> all = EvaluateCriteria(m_problem, mixed, values);
                AddTerm(change, waiting, all);
                if (!isAlike || all != base)
                {
                    parts[part] = change;
                }
            }
            catch (
                const std::exception&) // the cost has no value for this mix, so it is not split off
            {
            }
        }
        return parts;
    }

    /**
     * @param tunable a tunable
     * @param criterion a criterion
     * @param change the change in it
     * @param parts the changes that are known to come from each part
     * @param scale what turns a change into one per relative change of the tunable
     * @return the terms of the change that are put down to the tunable
     */
    Slope Select(std::size_t tunable,
                 std::size_t criterion,
                 double change,
                 const std::map<Part, Change>& parts,
                 double scale)
    {
        const Part& own = m_own[tunable];
        std::map<Part, CrossTerm>& crossTerms = m_crossTerms[{tunable, criterion}];
        Slope taken;
        double unclear = 0;
        double size = 0;
        bool hasOwn = false;
        for (const auto& [part, changes] : parts)
        {
            const double net = changes[criterion].GetNet();
            size += changes[criterion].falling + changes[criterion].rising;
            if (own.empty() ||
                std::find_first_of(part.begin(), part.end(), own.begin(), own.end()) != part.end())
            {
                AddTerms(taken, changes[criterion], 1);
                change -= net;
                hasOwn = true;
                continue;
            }
            CrossTerm& term = crossTerms[part];
            unclear += term.IsClear() ? 0 : net;
            term.Add(net * scale);
        }
        // If the cost ignores the tunable's own port, all of its effect is elsewhere. And many
        // small terms may be clear together.
        const bool isIgnored = criterion == 0 && hasOwn && taken.falling + taken.rising == 0;
        CrossTerm& together = crossTerms[Part()];
        const double others = isIgnored || together.IsClear() ? change : change - unclear;
        together.Add(unclear * scale);
        // A rounding error must not hide that a limit is never reached.
        taken.Add(std::abs(others) > ROUNDING * size ? others : 0);
        return taken;
    }

    const TuningProblem& m_problem; //!< The problem
    std::vector<Part> m_own;        //!< The ports of each tunable; empty if they are not known
    Part m_tuned;                   //!< All of those
    /// By tunable and criterion. The empty part stands for all that are left out, taken together.
    std::map<std::pair<std::size_t, std::size_t>, std::map<Part, CrossTerm>> m_crossTerms;
};

} // namespace ns3::ipa

#endif // IPA_PORT_RESPONSES_H
