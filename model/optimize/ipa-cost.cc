/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-cost.h"

#include "../common/internal/ipa-parse.h"
#include "internal/ipa-totals.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <vector>

namespace ns3::ipa
{

namespace
{

constexpr std::string_view OUTPUT = "output:";

double
CheckWeight(const std::string& name, double weight)
{
    Require(std::isfinite(weight), "the weight on '", name, "' is not a finite number");
    return weight;
}

double
Ratio(double part, double whole)
{
    return whole > 0 ? part / whole : 0;
}

/// @return where a mean per packet is taken, for its name
std::string
DescribePlace(const std::string& queue)
{
    return queue == "*" ? " per hop over all queues" : " at " + queue;
}

void
MoveLoss(QueueReport& queue, const Gradient& gradient, double step)
{
    queue.loss += step * gradient.loss;
    queue.lossBytes += step * gradient.lossBytes;
    for (std::size_t c = 0; c < std::min(queue.classLoss.size(), gradient.classLoss.size()); ++c)
    {
        queue.classLoss[c] += step * gradient.classLoss[c];
    }
}

void
MoveWorkload(QueueReport& queue, const Gradient& gradient, double step)
{
    queue.workload += step * gradient.workload;
    queue.workloadBytes += step * gradient.workloadBytes;
}

/// @return the factor by which a total grows with a change
double
GetGrowth(double total, double change)
{
    return total > 0 ? 1 + change / total : 1;
}

void
MoveSent(QueueReport& queue, const Gradient& gradient, double step)
{
    const double growth = GetGrowth(queue.sentBytes, step * gradient.sentBytes);
    queue.sentBytes *= growth;
    queue.utilization *= growth;
    // Dither measures senders that react, so the arrivals follow what is sent and what is lost.
    if (gradient.method == "dither")
    {
        queue.arrivals += (growth - 1) * (queue.arrivals - queue.loss) + step * gradient.loss;
    }
}

void
MoveGoodput(FlowReport& flow, const FlowGradient& gradient, double step)
{
    const double growth = GetGrowth(flow.goodput, step * gradient.goodput);
    flow.goodput *= growth;
    flow.receivedBytes *= growth;
    flow.receivedPackets *= growth;
}

void
MoveDelay(FlowReport& flow, const FlowGradient& gradient, double step)
{
    flow.delay += step * gradient.delay;
    ScaleDelayTail(flow, GetGrowth(flow.p99Delay, step * gradient.p99Delay));
}

/// Differentiates functions of a report, by moving its totals a little along its gradients.
class ChainRule
{
  public:
    /// The derivatives with respect to one parameter, by the position of their queue.
    using Gradients = std::map<std::size_t, const Gradient*>;

    /// The report must outlive this object.
    explicit ChainRule(const Report& report)
        : m_report(report)
    {
        std::map<std::string, std::size_t> positions;
        for (std::size_t i = 0; i < report.queues.size(); ++i)
        {
            positions[report.queues[i].name] = i;
        }
        for (const Parameter& parameter : report.parameters)
        {
            m_columns.try_emplace(parameter.name);
        }
        for (const Gradient& gradient : report.gradients)
        {
            m_columns[gradient.parameter].queues[positions.at(gradient.queue)] = &gradient;
        }
        for (const FlowGradient& gradient : report.flowGradients)
        {
            m_columns[gradient.parameter].flows.push_back(&gradient);
        }
    }

    /// @return the derivatives with respect to one of the report's parameters
    const Gradients& GetGradients(const Parameter& parameter) const
    {
        return m_columns.at(parameter.name).queues;
    }

    /**
     * Add a function's derivative to a slope. Each kind of total moves in its turn and gives one
     * term, so that the slope shows how much cancels.
     * @param function the function
     * @param weight what it is multiplied by
     * @param parameter one of the report's parameters
     * @param slope receives the terms
     */
    void Add(const Cost::Function& function,
             double weight,
             const Parameter& parameter,
             Slope& slope) const
    {
        const Column& column = m_columns.at(parameter.name);
        Report moved = CopyTotals(m_report);
        double step = 1e-6 * (parameter.value != 0 ? std::abs(parameter.value) : 1);
        // A run without loss can have a slope of it, and the function need not take negative
        // losses.
        const auto hasNoLossToSave = [&moved](const Gradients::value_type& entry) {
            return moved.queues[entry.first].loss == 0 && entry.second->loss < 0;
        };
        step =
            std::any_of(column.queues.begin(), column.queues.end(), hasNoLossToSave) ? -step : step;
        double before = function(moved);
        const auto addTerm = [&] {
            const double after = function(moved);
            slope.Add(weight * (after - before) / step);
            before = after;
        };
        for (const auto move : {MoveLoss, MoveWorkload, MoveSent})
        {
            for (const auto& [position, gradient] : column.queues)
            {
                move(moved.queues[position], *gradient, step);
            }
            addTerm();
        }
        for (const auto move : {MoveGoodput, MoveDelay})
        {
            for (const FlowGradient* gradient : column.flows)
            {
                move(moved.flows.at(gradient->flow), *gradient, step);
            }
            addTerm();
        }
        moved.parameters[&parameter - m_report.parameters.data()].value += step;
        addTerm();
    }

  private:
    /// All derivatives with respect to one parameter.
    struct Column
    {
        Gradients queues;                       //!< Of the queues
        std::vector<const FlowGradient*> flows; //!< Of the flows
    };

    const Report& m_report;                  //!< The report
    std::map<std::string, Column> m_columns; //!< For each of its parameters
};

} // namespace

Cost&
Cost::AddLoss(const std::string& queue, double weight)
{
    m_weights.push_back({queue, &Measures::loss, {}, CheckWeight(queue, weight)});
    return *this;
}

Cost&
Cost::AddClassLoss(const std::string& queue, uint32_t trafficClass, double weight)
{
    m_weights.push_back({queue, &Measures::loss, trafficClass, CheckWeight(queue, weight)});
    return *this;
}

Cost&
Cost::AddWorkload(const std::string& queue, double weight)
{
    m_weights.push_back({queue, &Measures::workload, {}, CheckWeight(queue, weight)});
    return *this;
}

Cost&
Cost::AddPrice(const std::string& tunable, double weight)
{
    m_prices[tunable] += CheckWeight(tunable, weight);
    return *this;
}

Cost&
Cost::AddFunction(const std::string& name, Function function)
{
    Require(function != nullptr, "the cost term '", name, "' has no function");
    m_functions.push_back({name, std::move(function), true});
    return *this;
}

Cost&
Cost::Add(const Cost& other, double weight)
{
    CheckWeight(other.Describe(), weight);
    Cost added = other; // which may be this cost
    for (Weight& term : added.m_weights)
    {
        term.value *= weight;
        m_weights.push_back(term);
    }
    for (const auto& [tunable, price] : added.m_prices)
    {
        m_prices[tunable] += weight * price;
    }
    for (const auto& [label, value] : added.m_outputs)
    {
        m_outputs[label] += weight * value;
    }
    for (Term& term : added.m_functions)
    {
        term.weight *= weight;
        m_functions.push_back(term);
    }
    return *this;
}

Cost
Cost::Of(const std::string& measure, const std::string& queue)
{
    Cost cost;
    if (measure.rfind(OUTPUT, 0) == 0)
    {
        Require(measure != OUTPUT, "the measure '", OUTPUT, "' needs a label after its colon");
        Require(queue == "*", "'", measure, "' belongs to the whole run, and not to a port");
        cost.m_outputs[measure.substr(OUTPUT.size())] = 1;
        return cost;
    }
    if (measure == "loss")
    {
        return cost.AddLoss(queue, 1);
    }
    if (measure == "backlog")
    {
        return cost.AddWorkload(queue, 1);
    }
    if (measure == "lossRatio")
    {
        return LossRatio(queue);
    }
    const NamedMeasure& named = FindMeasure(measure);
    const auto read = [&named, queue](const Report& report) { return named.read(report, queue); };
    cost.m_functions.push_back(
        {queue == "*" ? measure : measure + " at " + queue, read, false, named.readsFlows});
    return cost;
}

Cost
Cost::Memory()
{
    return Cost().AddPrice("*", 1);
}

Cost
Cost::Delay(const std::string& queue)
{
    const auto delay = [queue](const Report& report) {
        return Ratio(SumTotal(report, queue, &QueueReport::workload),
                     CountArrivals(report, queue, {}) - CountLoss(report, queue, {}));
    };
    Cost cost;
    cost.m_functions.push_back({"delay" + DescribePlace(queue), delay});
    return cost;
}

Cost
Cost::LossRatio(const std::string& queue, std::optional<uint32_t> trafficClass)
{
    const auto ratio = [queue, trafficClass](const Report& report) {
        return Ratio(CountLoss(report, queue, trafficClass),
                     CountArrivals(report, queue, trafficClass));
    };
    const std::string of = trafficClass ? Concat(" of class ", *trafficClass) : "";
    const auto arrivals = [queue, trafficClass](const Report& report) {
        return CountArrivals(report, queue, trafficClass);
    };
    Cost cost;
    cost.m_functions.push_back(
        {"loss ratio" + of + DescribePlace(queue), ratio, false, false, arrivals});
    return cost;
}

double
Cost::Evaluate(const Report& report,
               const ParameterValues& values,
               const std::map<std::string, double>& outputs) const
{
    double sum = 0;
    for (const Weight& weight : m_weights)
    {
        const double total = weight.total == &Measures::loss
                                 ? CountLoss(report, weight.queue, weight.trafficClass)
                                 : SumTotal(report, weight.queue, &QueueReport::workload);
        sum += weight.value * Ratio(total, report.duration);
    }
    for (const auto& [priced, price] : m_prices)
    {
        Require(priced == "*" || values.count(priced) > 0,
                "the cost has a price on '",
                priced,
                "', which is not a tunable");
        for (const auto& [name, value] : values)
        {
            sum += priced == "*" || priced == name ? price * value : 0;
        }
    }
    for (const auto& term : m_functions)
    {
        sum += term.weight * term.function(report);
    }
    for (const auto& [label, weight] : m_outputs)
    {
        Require(outputs.count(label) > 0, "the run gave no output '", label, "'");
        sum += weight * outputs.at(label);
    }
    return sum;
}

std::vector<Slope>
Cost::Differentiate(const Report& report, const std::vector<std::string>& tunables) const
{
    Require(m_outputs.empty(), "a number that the run reports itself has no gradient");
    const ChainRule chainRule(report);
    std::vector<std::vector<const Weight*>> weightsAt(report.queues.size());
    for (const Weight& weight : m_weights)
    {
        for (const QueueReport* queue : SelectQueues(report, weight.queue))
        {
            weightsAt[queue - report.queues.data()].push_back(&weight);
        }
    }

    std::vector<Slope> slopes;
    for (const std::string& name : tunables)
    {
        Slope& slope = slopes.emplace_back();
        const Parameter& parameter = report.GetParameter(name);
        for (const auto& [index, gradient] : chainRule.GetGradients(parameter))
        {
            for (const Weight* weight : weightsAt[index])
            {
                double change = gradient->*weight->total;
                if (const auto c = weight->trafficClass)
                {
                    change = *c < gradient->classLoss.size() ? gradient->classLoss[*c] : 0;
                }
                slope.Add(weight->value * Ratio(change, report.duration));
            }
        }
        for (const auto& [priced, price] : m_prices)
        {
            slope.Add(priced == "*" || priced == name ? price : 0);
        }
        for (const auto& term : m_functions)
        {
            chainRule.Add(term.function, term.weight, parameter, slope);
        }
    }
    return slopes;
}

std::string
Cost::Describe() const
{
    std::vector<std::string> terms;
    for (const Weight& weight : m_weights)
    {
        terms.push_back(
            Concat(weight.value,
                   weight.total == &Measures::loss ? " x loss" : " x workload",
                   weight.trafficClass ? Concat(" of class ", *weight.trafficClass) : "",
                   " at ",
                   weight.queue));
    }
    for (const auto& [priced, price] : m_prices)
    {
        terms.push_back(Concat(price, " x ", priced == "*" ? "every tunable" : priced));
    }
    const auto times = [](double weight) { return weight == 1 ? "" : Concat(weight, " x "); };
    for (const auto& term : m_functions)
    {
        terms.push_back(times(term.weight) + term.name);
    }
    for (const auto& [label, weight] : m_outputs)
    {
        terms.push_back(Concat(times(weight), OUTPUT, label));
    }
    return ListNames(terms, terms.size(), " + ");
}

} // namespace ns3::ipa
