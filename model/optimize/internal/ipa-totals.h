/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_TOTALS_H
#define IPA_TOTALS_H

#include "../../common/internal/ipa-units.h"

#include "ns3/ipa-executor.h"
#include "ns3/ipa-report.h"
#include "ns3/ipa-statistics.h"
#include "ns3/ipa-tuning-problem.h"

#include <optional>
#include <string>
#include <vector>

namespace ns3::ipa
{

/// @return what a cost may read of a report: all but its gradients and warnings
Report CopyTotals(const Report& report);

/// Multiply a flow's 99th percentile of delay, and the delays from which a pooled one is found.
void ScaleDelayTail(FlowReport& flow, double factor);

/// @return the queue with that name or label, or all queues for "*"
std::vector<const QueueReport*> SelectQueues(const Report& report, const std::string& queue);

/// @return the sum of a total over the queues that SelectQueues() gives
double SumTotal(const Report& report, const std::string& queue, double QueueReport::*total);

/// @return the packets offered to the queues that SelectQueues() gives, of one class or of all
double CountArrivals(const Report& report,
                     const std::string& queue,
                     std::optional<uint32_t> trafficClass);

/// @return the packets that they dropped; throws Error if none of them has the class
double CountLoss(const Report& report,
                 const std::string& queue,
                 std::optional<uint32_t> trafficClass);

/// @return by what share of its bound a level misses a goal; negative if it has room to spare
double GetExcess(const Goal& goal, double level);

/// @return the goal as in "loss ratio at 0/1 <= 0.01"
std::string DescribeGoal(const Goal& goal);

/// A mean of ratios that equals the ratio of their sums, as each counts with its denominator.
class PooledMean
{
  public:
    /// Add a ratio and its denominator.
    void Add(double ratio, double weight)
    {
        m_samples.emplace_back(ratio, weight);
    }

    /// @return a sample with that mean, and to first order with its standard error
    SampleMean Get() const
    {
        double mean = 0;
        double weights = 0;
        for (const auto& [ratio, weight] : m_samples)
        {
            weights += weight;
            mean += weight > 0 ? (ratio - mean) * (weight / weights) : 0;
        }
        const double meanWeight = weights > 0 ? weights / static_cast<double>(m_samples.size()) : 1;
        SampleMean sample;
        for (const auto& [ratio, weight] : m_samples)
        {
            sample.Add(mean + (ratio - mean) * (weight / meanWeight));
        }
        return sample;
    }

  private:
    std::vector<std::pair<double, double>> m_samples; //!< Ratios and weights
};

/// @return the criteria of a problem: its cost, then the measure of each goal
std::vector<const Cost*> ListCriteria(const TuningProblem& problem);

/// @return each criterion in a run
std::vector<double> EvaluateCriteria(const TuningProblem& problem,
                                     const Outcome& outcome,
                                     const ParameterValues& values);

/// @return with what weight the run counts in a mean of each criterion
std::vector<double> WeighCriteria(const TuningProblem& problem, const Report& report);

/// @return for each tunable, the slope of each criterion by the report's gradients
std::vector<std::vector<Slope>> DifferentiateCriteria(const TuningProblem& problem,
                                                      const Report& report);

/// A measure that Cost::Of() takes. Those without a function are terms of a Cost of their own.
struct NamedMeasure
{
    const char* name;                                  //!< As users type it
    double (*read)(const Report&, const std::string&); //!< Its value at a queue, or at "*"
    Unit unit;                                         //!< Of its value
    bool readsFlows;                                   //!< Whether it needs Report::flows
};

/// @return the measure with that name; throws Error, with all names that Cost::Of() takes, if none
const NamedMeasure& FindMeasure(const std::string& name);

} // namespace ns3::ipa

#endif // IPA_TOTALS_H
