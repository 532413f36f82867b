/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-optimizer.h"

#include "internal/ipa-feasible-set.h"
#include "internal/ipa-method-choice.h"

#include "ns3/ipa-error.h"

#include <array>
#include <cmath>
#include <sstream>

namespace ns3::ipa
{

namespace
{

constexpr std::array<const char*, 6> METHOD_NAMES =
    {"automatic", "ipa", "paired", "spsa", "orthogonal", "dither"};

} // namespace

Optimizer::Optimizer(TuningProblem problem, StudyOptions options)
    : m_problem(std::move(problem)),
      m_options(std::move(options))
{
    m_problem.Check();
    const StudyOptions& o = m_options;
    Require(o.runSeconds > 0 && std::isfinite(o.runSeconds),
            "the length of a run must be positive");
    Require(o.budget > 0, "the budget must be positive");
    Require(o.refineSeconds >= 0, "the length of the recorded run cannot be negative");
    Require(o.confirmShare >= 0 && o.confirmShare < 1,
            "the share of runs that confirm the answer must be at least 0 and below 1");
    Require(o.perturbation > 0 && o.perturbation < 1, "the perturbation must lie between 0 and 1");
    Require(o.stepRule != nullptr, "there is no step rule");
    [[maybe_unused]] const RunBudget checked(m_problem, o, true);
}

StudyResult
Optimizer::Run(const Model& model) const
{
    Require(m_options.refineSeconds == 0,
            "a model that only gives reports cannot refine; call FindIntegerOptimum afterwards");
    SerialExecutor executor([&model](const Job& job) {
        Outcome outcome;
        outcome.report = model(job.values, job.run);
        outcome.seconds = outcome.report.duration;
        return outcome;
    });
    return Run(executor);
}

std::string
Optimizer::Describe() const
{
    std::ostringstream text;
    text.precision(15);
    const FeasibleSet set(m_problem);
    const TuningPoint start = set.GetStart();
    for (std::size_t i = 0; i < start.size(); ++i)
    {
        const Tunable& t = m_problem.tunables[i];
        text << "tunable " << t.name << " from " << start[i] << " within " << t.lower << " to "
             << t.upper << (t.integer.value_or(false) ? ", whole\n" : "\n");
    }
    text << "cost " << m_problem.cost.Describe() << '\n';
    for (const LinearConstraint& constraint : m_problem.constraints)
    {
        text << "constraint " << constraint.description << '\n';
    }
    for (const Goal& goal : m_problem.goals)
    {
        text << "goal " << goal.measure.Describe() << (goal.atLeast ? " >= " : " <= ") << goal.bound
             << '\n';
    }
    const StudyOptions& o = m_options;
    if (o.runs > 0)
    {
        text << "budget " << o.runs << " runs\n";
    }
    else
    {
        text << "budget " << o.budget << " s\n"
             << "runs of " << o.runSeconds << " s\n";
    }
    text << "replications " << o.replications << '\n'
         << "confirming share " << o.confirmShare << '\n'
         << "recorded run of " << o.refineSeconds << " s\n"
         << "method " << GetMethodName(o.method) << '\n'
         << "perturbation " << o.perturbation << '\n'
         << "step rule " << o.stepRule->GetName() << '\n'
         << "run " << o.seed << '\n';
    return text.str();
}

std::string
GetMethodName(GradientMethod method)
{
    return METHOD_NAMES.at(static_cast<std::size_t>(method));
}

} // namespace ns3::ipa
