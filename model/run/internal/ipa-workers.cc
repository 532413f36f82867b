/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-workers.h"

#include "ipa-slurm-executor.h"

#include "ns3/ipa-error.h"
#include "ns3/ipa-journal.h"
#include "ns3/ipa-process-executors.h"

#include <iostream>
#include <iterator>

namespace ns3::ipa
{

namespace
{

std::vector<std::string>
SplitWords(const std::string& text)
{
    std::istringstream words(text);
    return {std::istream_iterator<std::string>(words), {}};
}

} // namespace

void
ShowProgress(StudyOptions& options)
{
    options.progress = [next = options.progress](const Iteration& iteration) {
        std::cout << iteration << std::endl;
        if (next)
        {
            next(iteration);
        }
    };
    options.notify = [next = options.notify](const Warning& warning) {
        std::cout << warning << std::endl;
        if (next)
        {
            next(warning);
        }
    };
}

Workers::Workers(const RunSettings& settings, const std::string& study, Model model)
    : m_runner(std::make_unique<ForkExecutor>(std::move(model),
                                              settings.workers,
                                              settings.timeout.GetSeconds()))
{
    // A node serves the first study that its script reaches, so the others need another key.
    static uint64_t studies = 0;
    const std::string key = Concat(study, "number ", ++studies);
    SlurmExecutor::Serve(key, *m_runner);
    if (settings.slurm)
    {
        m_runner = std::make_unique<SlurmExecutor>(key,
                                                   settings.workers,
                                                   SplitWords(settings.slurmOptions));
    }
    if (!settings.journal.empty())
    {
        auto journal = std::make_unique<Journal>(settings.journal, study, *m_runner);
        if (settings.progress && journal->GetResumedRuns() > 0)
        {
            std::cout << "Resuming with " << journal->GetResumedRuns()
                      << " runs from the journal\n";
        }
        m_journal = std::move(journal);
    }
}

void
Workers::Execute(const std::vector<Job>& jobs, const Receiver& receive)
{
    (m_journal ? m_journal : m_runner)->Execute(jobs, receive);
}

uint32_t
Workers::GetPlanVersion() const
{
    return (m_journal ? m_journal : m_runner)->GetPlanVersion();
}

} // namespace ns3::ipa
