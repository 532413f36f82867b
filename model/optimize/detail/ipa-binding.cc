/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-binding.h"

#include "ipa-feasible-set.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <set>

namespace ns3::ipa
{

namespace
{

/// Writes the constraints between a model's parameters in terms of those that are tuned.
class ImpliedConstraints
{
  public:
    ImpliedConstraints(TuningProblem& problem, const Report& report)
        : m_problem(problem)
    {
        for (const Parameter& parameter : report.parameters)
        {
            m_values[parameter.name] = parameter.value;
        }
        for (const Tunable& tunable : problem.tunables)
        {
            if (const Parameter* parameter = FindParameter(report, tunable.name))
            {
                const auto [entry, isNew] = m_tunables.emplace(parameter->name, &tunable);
                Require(isNew,
                        Concat("'", entry->second->name, "' and '", tunable.name),
                        "' are one parameter");
            }
        }
    }

    void AddAll()
    {
        std::map<std::string, ParameterValues> pools;
        for (const auto& entry : m_values)
        {
            const std::string& name = entry.first;
            const std::string owner = name.substr(0, name.rfind(':'));
            if (name == owner + ":threshold0")
            {
                AddThresholds(owner);
            }
            else if (name == owner + ":reserve")
            {
                AddOrder(name, owner + ":cap");
                pools[owner.substr(0, owner.find('/')) + "/pool:size"][name] = 1;
            }
        }
        for (auto& [pool, weights] : pools)
        {
            weights[pool] = -1;
            Add("the sum of the reserves <= " + pool, weights);
        }
    }

  private:
    void AddThresholds(const std::string& queue)
    {
        const auto threshold = [&queue](int k) { return Concat(queue, ":threshold", k); };
        for (int k = 0; m_values.count(threshold(k + 1)) > 0; ++k)
        {
            AddOrder(threshold(k), threshold(k + 1));
        }
    }

    void AddOrder(const std::string& low, const std::string& high)
    {
        Add(low + " <= " + high, {{low, 1}, {high, -1}});
    }

    /// Add a constraint, unless the model lacks a parameter of it or none is tuned.
    void Add(const std::string& description, const ParameterValues& weights)
    {
        LinearConstraint constraint{description, {}, 0, true};
        for (const auto& [name, weight] : weights)
        {
            if (m_values.count(name) == 0)
            {
                return;
            }
            if (m_tunables.count(name) > 0)
            {
                constraint.weights[m_tunables[name]->name] = weight;
            }
            else
            {
                constraint.bound -= weight * m_values[name];
            }
        }
        auto& known = m_problem.constraints;
        const auto same = [&constraint](const LinearConstraint& other) {
            return other.weights == constraint.weights && other.bound == constraint.bound &&
                   other.inEveryRun;
        };
        if (!constraint.weights.empty() && std::none_of(known.begin(), known.end(), same))
        {
            known.push_back(constraint);
        }
    }

    TuningProblem& m_problem;                         //!< Receives the constraints
    ParameterValues m_values;                         //!< All parameters of the model
    std::map<std::string, const Tunable*> m_tunables; //!< Those that are tuned
};

/// Refuses a plain sum or difference, such as a memory budget, of packets and bytes.
void
CheckUnits(const TuningProblem& problem)
{
    std::map<std::string, std::string> unitOf;
    for (const Tunable& tunable : problem.tunables)
    {
        unitOf[tunable.name] = tunable.unit;
    }
    for (const LinearConstraint& constraint : problem.constraints)
    {
        std::set<std::string> units;
        for (const auto& [name, weight] : constraint.weights)
        {
            if ((weight == 1 || weight == -1) && !unitOf[name].empty())
            {
                units.insert(unitOf[name]);
            }
        }
        Require(units.count("packets") + units.count("bytes") < 2,
                constraint.description,
                " mixes packets and bytes");
    }
}

} // namespace

bool
IsWholeUnit(const std::string& unit)
{
    return unit == "packets" || unit == "bytes" || unit == "integer";
}

const Parameter*
FindParameter(const Report& report, const std::string& name)
{
    try
    {
        return &report.GetParameter(name);
    }
    catch (const Error&)
    {
        return nullptr;
    }
}

TuningProblem
BindProblem(TuningProblem problem, const Report& report)
{
    for (Tunable& t : problem.tunables)
    {
        if (const Parameter* parameter = FindParameter(report, t.name))
        {
            Require(t.unit.empty() || t.unit == parameter->unit,
                    Concat(t.name, " is in ", parameter->unit, ", but its bounds are in ", t.unit));
            t.unit = parameter->unit;
            t.start = t.start.value_or(std::clamp(parameter->value, t.lower, t.upper));
        }
        t.integer = t.integer.value_or(IsWholeUnit(t.unit));
    }
    ImpliedConstraints(problem, report).AddAll();
    problem.Check();
    CheckUnits(problem);

    const FeasibleSet set(problem);
    const ParameterValues start = set.ToValues(set.GetStart());
    problem.cost.Evaluate(report, start);
    for (const Goal& goal : problem.goals)
    {
        goal.measure.Evaluate(report, start);
    }
    return problem;
}

std::optional<Warning>
FindMissingGradient(const std::vector<Tunable>& tunables, const Report& report)
{
    for (const Tunable& tunable : tunables)
    {
        if (!FindParameter(report, tunable.name))
        {
            return Warning{"no-gradient", "", "runs give no gradient for '" + tunable.name + "'"};
        }
    }
    const auto isLossy = [](const QueueReport& queue) { return queue.loss > 0; };
    if (report.gradients.empty() &&
        std::any_of(report.queues.begin(), report.queues.end(), isLossy))
    {
        return Warning{"no-gradient", "", "runs give no gradients"};
    }
    return std::nullopt;
}

std::optional<Warning>
FindBias(const Report& report)
{
    for (const Warning& warning : report.warnings)
    {
        if (warning.IsBias())
        {
            const std::string where = warning.queue.empty() ? "" : " at " + warning.queue;
            return Warning{warning.code,
                           warning.queue,
                           Concat("IPA gradients are unsound here (", warning.code, where, ")")};
        }
    }
    return std::nullopt;
}

} // namespace ns3::ipa
