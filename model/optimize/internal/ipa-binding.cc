/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-binding.h"

#include "../../common/internal/ipa-units.h"
#include "../../report/internal/ipa-parameter-name.h"
#include "ipa-cost-terms.h"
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
            const ParameterName name = ParameterName::Parse(entry.first);
            if (name.kind == ParameterKind::THRESHOLD)
            {
                AddOrder(entry.first,
                         ParameterName{name.kind, name.owner, name.index + 1}.ToString());
            }
            else if (name.kind == ParameterKind::ATTRIBUTE)
            {
                AddAttributeOrder(name);
            }
            else if (name.kind == ParameterKind::RESERVE)
            {
                AddOrder(entry.first, ParameterName{ParameterKind::CAP, name.owner}.ToString());
                pools[name.GetPoolSize().ToString()][entry.first] = 1;
            }
        }
        for (auto& [pool, weights] : pools)
        {
            weights[pool] = -1;
            Add("the sum of the reserves <= " + pool, weights);
        }
    }

  private:
    void AddAttributeOrder(const ParameterName& name)
    {
        for (const auto& [low, high] : ORDERED_ATTRIBUTES)
        {
            const std::string upper = ParameterName{name.kind, name.owner, 0, high}.ToString();
            // An upper threshold that stays at zero is switched off.
            if (name.text == low && m_values.count(upper) > 0 &&
                (m_values[upper] > 0 || m_tunables.count(upper) > 0))
            {
                AddOrder(name.ToString(), upper);
            }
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

/// Refuses a plain sum or difference, such as a memory budget, of packets and bytes or the like.
void
CheckUnits(const TuningProblem& problem)
{
    std::map<std::string, std::string> unitOf;
    ParameterValues all;
    for (const Tunable& tunable : problem.tunables)
    {
        unitOf[tunable.name] = tunable.unit == unit::INTEGER ? "" : tunable.unit;
        all[tunable.name] = 1;
    }
    const auto check = [&unitOf](const std::string& what, const ParameterValues& weights) {
        std::set<std::string> units;
        for (const auto& [name, weight] : weights)
        {
            if ((weight == 1 || weight == -1) && !unitOf[name].empty())
            {
                units.insert(unitOf[name]);
            }
        }
        if (units.size() > 1)
        {
            Fail(what, " mixes ", *units.rbegin(), " and ", *units.begin());
        }
    };
    for (const LinearConstraint& constraint : problem.constraints)
    {
        check(constraint.description, constraint.weights);
    }
    if (CostTerms::PricesAll(problem.cost))
    {
        check("a price on every tunable, such as Cost::Memory(),", all);
    }
}

/// @return whether a parameter's name shows that it belongs to a port
bool
BelongsTo(const ParameterName& name, const QueueReport& port)
{
    const std::string node = port.name.substr(0, port.name.find('/'));
    if (name.kind == ParameterKind::POOL_SIZE)
    {
        return name.owner == node;
    }
    if (name.kind == ParameterKind::CONFIG_PATH && node != port.name)
    {
        // Both lists have the index of the device.
        const std::string end = "List" + port.name.substr(node.size()) + "/";
        const auto has = [&](const std::string& part) {
            return name.text.find(part) != name.text.npos;
        };
        return has("/NodeList/" + node + "/") &&
               (has("/Device" + end) || has("/RootQueueDisc" + end));
    }
    return name.IsOfPort() && (name.owner == port.name || name.owner == port.label);
}

} // namespace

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

std::set<std::string>
FindPorts(const Report& report, const std::string& name)
{
    const ParameterName parts = ParameterName::Parse(name);
    std::set<std::string> ports;
    for (const QueueReport& queue : report.queues)
    {
        if (BelongsTo(parts, queue))
        {
            ports.insert(queue.name);
        }
    }
    return ports;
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
        t.integer = t.integer.value_or(UnitOf(t.unit).isWhole);
    }
    ImpliedConstraints(problem, report).AddAll();
    problem.Check();
    CheckUnits(problem);

    const ParameterValues start = FindStart(problem);
    CostTerms::CheckNames(problem.cost, report, start);
    for (const Goal& goal : problem.goals)
    {
        CostTerms::CheckNames(goal.measure, report, start);
    }
    return problem;
}

bool
NeedsOnlyLossAndBacklog(const TuningProblem& problem, const Report& report)
{
    return FindSlopeSource(problem, report) == SlopeSource::IPA;
}

ParameterValues
FindStart(const TuningProblem& problem)
{
    const FeasibleSet set(problem);
    return set.ToValues(set.GetStart());
}

} // namespace ns3::ipa
