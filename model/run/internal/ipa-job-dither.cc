/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-job-dither.h"

#include "../../common/internal/ipa-units.h"
#include "../../optimize/internal/ipa-binding.h"

#include "ns3/ipa-parameters.h"

#include <algorithm>
#include <cmath>

namespace ns3::ipa
{

JobDither::JobDither(const Job& job,
                     const std::vector<Tunable>& tunables,
                     Time start,
                     Time end,
                     bool flows)
{
    if (job.dither == 0)
    {
        return;
    }
    DitherHelper helper;
    for (const auto& [name, value] : job.values)
    {
        const double reach = job.dither * std::abs(value);
        const Parameter parameter = GetParameter(name);
        const bool isWhole = UnitOf(parameter.unit).isWhole;
        m_names.insert(parameter.name);
        double low = value - (isWhole ? std::max(1.0, std::round(reach)) : reach);
        double high = 2 * value - low;
        for (const Tunable& tunable : tunables)
        {
            if (tunable.name == name)
            {
                low = std::max(low, isWhole ? std::ceil(tunable.lower) : tunable.lower);
                high = std::min(high, isWhole ? std::floor(tunable.upper) : tunable.upper);
            }
        }
        helper.Add(name, low, high);
    }
    helper.SetStartTime(start);
    helper.SetExpectedEnd(end);
    helper.SetFlows(flows);
    m_dither = helper.Install();
}

void
JobDither::Finish(Report& report)
{
    if (!m_dither)
    {
        return;
    }
    m_dither->Stop();
    Report dithered = m_dither->GetReport();
    // Dither watches all ports, and the run may report only some.
    std::set<std::string> watched;
    for (const QueueReport& queue : report.queues)
    {
        watched.insert(queue.name);
    }
    report.gradients.clear();
    for (const Gradient& gradient : dithered.gradients)
    {
        if (watched.count(gradient.queue) > 0)
        {
            report.gradients.push_back(gradient);
        }
    }
    for (const Parameter& parameter : report.parameters)
    {
        // A tunable that dither has left out must not seem to have a gradient of zero.
        if (!FindParameter(dithered, parameter.name) && m_names.count(parameter.name) == 0)
        {
            dithered.parameters.push_back(parameter);
        }
    }
    report.parameters = std::move(dithered.parameters);
    report.flows = std::move(dithered.flows);
    report.flowGradients = std::move(dithered.flowGradients);
    report.warnings.insert(report.warnings.end(),
                           dithered.warnings.begin(),
                           dithered.warnings.end());
}

} // namespace ns3::ipa
