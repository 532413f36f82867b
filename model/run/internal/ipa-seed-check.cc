/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-seed-check.h"

#include "ns3/ipa-error.h"

#include <chrono>
#include <map>
#include <thread>

namespace ns3::ipa
{

namespace
{

/// @return the seed that a run chose, or 0
double
GetSeed(const Outcome& outcome)
{
    const auto seed = outcome.outputs.find(SeedCheck::SEED);
    return seed != outcome.outputs.end() ? seed->second : 0;
}

void
RequireSameSeed(double first, const Outcome& outcome)
{
    Require(first == GetSeed(outcome),
            "the set-up chooses another RngSeed each time, so paired runs would not share their "
            "random numbers; set the seed before the study, which gives each run its own RngRun");
}

} // namespace

SeedCheck::SeedCheck(Executor& executor)
    : m_executor(executor)
{
}

void
SeedCheck::Execute(const std::vector<Job>& jobs, const Receiver& receive)
{
    std::map<uint64_t, double> seeds;
    m_executor.Execute(jobs, [&](std::size_t j, const Outcome& outcome) {
        if (outcome.error.empty())
        {
            RequireSameSeed(seeds.emplace(jobs[j].run, GetSeed(outcome)).first->second, outcome);
        }
        receive(j, outcome);
    });
}

uint32_t
SeedCheck::GetPlanVersion() const
{
    return m_executor.GetPlanVersion();
}

void
SeedCheck::Repeat(const Job& job, const Outcome& outcome)
{
    if (GetSeed(outcome) != 0)
    {
        std::this_thread::sleep_for(std::chrono::milliseconds(1020)); // so that time() has moved on
        RequireSameSeed(GetSeed(outcome), m_executor.ExecuteAll({job})[0]);
    }
}

} // namespace ns3::ipa
