/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-process-executors.h"

#include "internal/ipa-crash-site.h"
#include "internal/ipa-process-pool.h"
#include "internal/ipa-worker-files.h"
#include "internal/ipa-worker-messages.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <csignal>
#include <optional>
#include <thread>

#ifdef __linux__
#include <sched.h>
#endif

namespace ns3::ipa
{

namespace
{

uint32_t
CountProcessors()
{
#ifdef __linux__
    cpu_set_t allowed; // a batch system or taskset may allow only some
    if (sched_getaffinity(0, sizeof(allowed), &allowed) == 0)
    {
        return CPU_COUNT(&allowed);
    }
#endif
    return std::max(1U, std::thread::hardware_concurrency());
}

/// @return why a worker has sent no outcome
std::string
ExplainCrash(const ProcessEnd& end)
{
    const std::string site = DescribeCrashSite(end.message);
    std::string text = "it ended with " + end.Describe();
    text += site.empty() ? "" : "; it crashed " + site;
    if (site.find("FlowMonitor") != site.npos || site.find("FlowProbe") != site.npos)
    {
        text += ". A FlowMonitorHelper takes its monitor with it when it is destroyed, so it must "
                "outlive the run: declare it static in the set-up";
    }
    return text;
}

} // namespace

ForkExecutor::ForkExecutor(Model model, uint32_t workers, double timeout)
    : m_model(std::move(model)),
      m_workers(ChooseWorkers(workers, CountProcessors())),
      m_timeout(timeout)
{
    Require(timeout >= 0, "a time-out cannot be negative");
}

void
ForkExecutor::Execute(const std::vector<Job>& jobs, const Receiver& receive)
{
    const WorkerFiles files;
    const auto body = [&](std::size_t j, int descriptor) -> int {
        files.Enter(j);
        ReportCrashTo(descriptor);
        SendOutcome(descriptor, SerialExecutor(m_model).ExecuteAll({jobs[j]})[0]);
        WorkerFiles::Leave();
    };
    const auto onEnd = [&](std::size_t j, const ProcessEnd& end) {
        files.Collect(j);
        if (const std::optional<Outcome> outcome = FindOutcome(end.message))
        {
            receive(j, *outcome);
            return;
        }
        receive(j,
                MakeFailure(end.timedOut
                                ? Concat("it was ended at the time-out of ", m_timeout, " s")
                                : ExplainCrash(end)));
    };
    ProcessPool{m_workers, m_timeout, SIGKILL}.Run(jobs.size(), body, onEnd);
}

} // namespace ns3::ipa
