/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-binding.h"

#include "../../common/internal/ipa-units.h"
#include "../../report/internal/ipa-parameter-name.h"
#include "ipa-cost-terms.h"
#include "ipa-feasible-set.h"
#include "ipa-totals.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <set>

namespace ns3::ipa
{

namespace
{

/// Add the orders between a model's parameters to a problem, in terms of those that are tuned.
void
AddOrders(TuningProblem& problem, const Report& report)
{
    ParameterValues values;
    for (const Parameter& parameter : report.parameters)
    {
        values[parameter.name] = parameter.value;
    }
    std::set<std::string> tuned;
    std::map<std::string, std::string> typed; // the names that the problem has for them
    for (const Tunable& tunable : problem.tunables)
    {
        if (const Parameter* parameter = FindParameter(report, tunable.name))
        {
            const auto [entry, isNew] = typed.emplace(parameter->name, tunable.name);
            Require(isNew, "'", entry->second, "' and '", tunable.name, "' are one parameter");
            tuned.insert(parameter->name);
        }
    }
    for (const Order& order : ListOrders(values, tuned))
    {
        LinearConstraint constraint{order.description, {}, order.bound, true};
        for (const auto& [name, weight] : order.weights)
        {
            constraint.weights[typed[name]] = weight;
        }
        const auto same = [&constraint](const LinearConstraint& other) {
            return other.weights == constraint.weights && other.bound == constraint.bound &&
                   other.inEveryRun;
        };
        if (std::none_of(problem.constraints.begin(), problem.constraints.end(), same))
        {
            problem.constraints.push_back(constraint);
        }
    }
}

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

std::optional<std::pair<std::string, std::string>>
FindOrderedPair(const std::string& attribute)
{
    for (const auto& pair : {std::pair("MinTh", "MaxTh"),
                             std::pair("LowThreshold", "HighThreshold"),
                             std::pair("EcnMinThreshold", "EcnMaxThreshold")})
    {
        if (attribute == pair.first || attribute == pair.second)
        {
            return pair;
        }
    }
    return std::nullopt;
}

std::vector<Order>
ListOrders(const ParameterValues& values, const std::set<std::string>& free)
{
    std::vector<Order> orders;
    const auto add = [&](const std::string& small,
                         ParameterValues weights,
                         const std::string& large,
                         const char* purpose) {
        Order order{{small + " <= " + large, {}, 0, true}, purpose};
        weights[large] = -1;
        for (const auto& [name, weight] : values.count(large) > 0 ? weights : ParameterValues())
        {
            if (free.count(name) > 0)
            {
                order.weights[name] = weight;
            }
            else
            {
                order.bound -= weight * values.at(name);
            }
        }
        if (!order.weights.empty())
        {
            orders.push_back(order);
        }
    };
    std::map<std::string, ParameterValues> pools;
    for (const auto& [text, value] : values)
    {
        const ParameterName name = ParameterName::Parse(text);
        const auto pair = name.IsOfPort() ? FindOrderedPair(name.text) : std::nullopt;
        const std::string upper =
            pair ? name.owner + ":" + pair->second
                 : ParameterName{name.kind, name.owner, name.index + 1}.ToString();
        // An upper attribute that stays at zero is switched off.
        if (name.kind == ParameterKind::THRESHOLD ||
            (upper != text && pair &&
             (free.count(upper) > 0 || (values.count(upper) > 0 && values.at(upper) > 0))))
        {
            add(text, {{text, 1}}, upper, "the thresholds stay in order");
        }
        else if (name.kind == ParameterKind::RESERVE)
        {
            add(text, {{text, 1}}, name.owner + ":cap", "no reserve exceeds its cap");
            pools[name.GetPoolSize().ToString()][text] = 1;
        }
    }
    for (const auto& [pool, reserves] : pools)
    {
        add("the sum of the reserves", reserves, pool, "the reserves fit the shared buffer");
    }
    return orders;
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
    AddOrders(problem, report);
    problem.Check();
    CheckUnits(problem);

    const ParameterValues start = FindStart(problem);
    for (const Cost* criterion : ListCriteria(problem))
    {
        CostTerms::CheckNames(*criterion, report, start);
    }
    return problem;
}

ParameterValues
FindStart(const TuningProblem& problem)
{
    const FeasibleSet set(problem);
    return set.ToValues(set.GetStart());
}

} // namespace ns3::ipa
