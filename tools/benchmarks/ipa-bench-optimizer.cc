/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

// IPA against SPSA on a chain of 50 tunable buffers: the simulated seconds that each needs to come
// within 1% of the best known cost.
//
// IPA runs ns-3 with the monitor. SPSA needs only totals, so it replays a pool of recorded runs,
// which gives what ns-3 would. The judge is the mean cost over the replays of other recorded runs.

#include "ns3/boolean.h"
#include "ns3/double.h"
#include "ns3/ipa-error.h"
#include "ns3/ipa-monitor-helper.h"
#include "ns3/ipa-optimizer-helper.h"
#include "ns3/ipa-poisson-source.h"
#include "ns3/ipa-replay.h"
#include "ns3/ipa-tandem.h"
#include "ns3/rng-seed-manager.h"
#include "ns3/simulator.h"
#include "ns3/string.h"

#include <algorithm>
#include <cmath>
#include <iostream>

using namespace ns3;
using namespace ns3::ipa;

namespace
{

constexpr std::size_t HOPS = 50;
constexpr double START = 20;      // packets
constexpr uint64_t RECORDED = 50; // runs in the pool, and as many for the judge
constexpr uint64_t SEEDS = 3;

/// @return a number from 0 to 1 that differs from hop to hop
double
Spread(std::size_t hop, double stride)
{
    return std::fmod(static_cast<double>(hop) * stride, 1);
}

/// Each link carries 200 packets/s, of two Poisson flows that cross two links, at loads of 0.8
/// to 1.
Tandem
BuildChain()
{
    std::vector<Tandem::Hop> hops;
    for (std::size_t hop = 0; hop < HOPS; ++hop)
    {
        const double load = 0.8 + 0.2 * Spread(hop, 0.618);
        hops.push_back({DataRate(std::llround(200 * 8000 / load)), QueueSize("20p")});
    }
    Tandem chain(hops);
    for (std::size_t last = 0; last <= HOPS; ++last)
    {
        const auto source = CreateObject<PoissonSource>();
        source->SetAttribute("PacketRate", DoubleValue(100));
        source->SetAttribute("PacketSize",
                             StringValue("ns3::ConstantRandomVariable[Constant=970]"));
        chain.AddSource(source, last > 0 ? last - 1 : 0, std::min(last, HOPS - 1));
    }
    return chain;
}

TuningProblem
MakeProblem()
{
    const Tandem chain = BuildChain();
    TuningProblem problem;
    for (std::size_t hop = 0; hop < HOPS; ++hop)
    {
        const std::string queue = chain.GetQueueName(hop);
        problem.Tune(queue + ":limit", 1, 200).start = START;
        problem.cost.AddLoss(queue, 1).AddWorkload(queue, 2 * std::pow(5, Spread(hop, 0.414)));
    }
    Simulator::Destroy();
    return problem;
}

std::vector<Replay>
Record(uint64_t firstRun)
{
    std::vector<Replay> replays;
    for (uint64_t run = firstRun; run < firstRun + RECORDED; ++run)
    {
        RngSeedManager::SetRun(run);
        MonitorHelper helper;
        helper.SetMonitorAttribute("Record", BooleanValue(true));
        helper.SetMonitorAttribute("RateGradients", BooleanValue(false));
        const Ptr<Monitor> monitor = helper.Install(BuildChain().GetDevices());
        Simulator::Stop(Seconds(1));
        Simulator::Run();
        replays.emplace_back(monitor->GetRecording());
        Simulator::Destroy();
    }
    return replays;
}

/// Spall's gains, with the late iterates averaged.
struct AveragedRule : PaperStepRule
{
    using PaperStepRule::PaperStepRule;

    std::unique_ptr<StepRule> Copy() const override
    {
        return std::make_unique<AveragedRule>(*this);
    }

    double GetAveragedShare() const override
    {
        return 0.3;
    }
};

/// Runs studies and judges their answers.
class Contest
{
  public:
    Contest()
        : m_problem(MakeProblem()),
          m_pool(Record(1)),
          m_judges(Record(1 + RECORDED)),
          m_helper([](Trial& trial) { trial.Watch(BuildChain().GetDevices()); })
    {
    }

    /// @return the judge's cost
    double Judge(const ParameterValues& values) const
    {
        return GetMeanCost(m_judges, values);
    }

    /// @return the answer after that many seconds of search
    ParameterValues Search(StudyOptions options, double seconds, uint64_t seed)
    {
        options.budget = seconds + 2; // the two runs that must confirm are not counted
        options.confirmShare = 0;
        options.seed = seed;
        const auto model = [&](const ParameterValues& values, uint64_t run) {
            if (options.method == GradientMethod::SPSA)
            {
                return m_pool[run % RECORDED].Run(values);
            }
            // A longer study begins as a shorter one did.
            Report& report = m_simulated[{run, values}];
            if (report.queues.empty())
            {
                report = m_helper.Simulate({values, run}).report;
            }
            return report;
        };
        return Optimizer(m_problem, options).Run(model).best;
    }

    /// @return the median cost over the seeds
    double GetMedianCost(const StudyOptions& options, double seconds)
    {
        std::vector<double> costs;
        for (uint64_t seed = 1; seed <= SEEDS; ++seed)
        {
            costs.push_back(Judge(Search(options, seconds, seed)));
        }
        std::sort(costs.begin(), costs.end());
        return costs[SEEDS / 2];
    }

    /// @return the first length on a ladder that reaches a cost; 0 if none up to the last does
    double Climb(const StudyOptions& options, double first, double last, double target)
    {
        for (double seconds = first; seconds <= last; seconds = std::floor(1.5 * seconds))
        {
            if (GetMedianCost(options, seconds) <= target)
            {
                return seconds;
            }
        }
        return 0;
    }

    /// @return the values after a descent in each limit, on the pool so as not to fit the judge
    ParameterValues Polish(ParameterValues values) const
    {
        double best = GetMeanCost(m_pool, values);
        for (auto& entry : values)
        {
            for (const double step : {-1, 1})
            {
                while (entry.second + step >= 1)
                {
                    entry.second += step;
                    const double cost = GetMeanCost(m_pool, values);
                    if (cost >= best)
                    {
                        entry.second -= step;
                        break;
                    }
                    best = cost;
                }
            }
        }
        return values;
    }

    /// @return the options with which SPSA does best in that many seconds
    StudyOptions TuneSpsa(double seconds)
    {
        std::vector<std::shared_ptr<const StepRule>> rules = {
            std::make_shared<ScaleFreeStepRule>()};
        for (const double gain : {1.5, 4.0, 10.0})
        {
            rules.push_back(std::make_shared<AveragedRule>(gain, 0.602, 3));
            rules.push_back(std::make_shared<AveragedRule>(gain / 4, 0.3, 3));
        }
        std::pair<double, StudyOptions> best = {HUGE_VAL, {}};
        for (const auto& rule : rules)
        {
            for (const double perturbation : {0.1, 0.3})
            {
                StudyOptions options;
                options.method = GradientMethod::SPSA;
                options.replications = 1;
                options.stepRule = rule;
                options.perturbation = perturbation;
                const double cost = GetMedianCost(options, seconds);
                best = cost < best.first ? std::pair(cost, options) : best;
            }
        }
        return best.second;
    }

  private:
    double GetMeanCost(const std::vector<Replay>& replays, const ParameterValues& values) const
    {
        double sum = 0;
        for (const Replay& replay : replays)
        {
            sum += m_problem.cost.Evaluate(replay.Run(values));
        }
        return sum / RECORDED;
    }

    TuningProblem m_problem;                                            //!< The problem
    std::vector<Replay> m_pool;                                         //!< SPSA's runs
    std::vector<Replay> m_judges;                                       //!< The judge's runs
    OptimizerHelper m_helper;                                           //!< Simulates IPA's runs
    std::map<std::pair<uint64_t, ParameterValues>, Report> m_simulated; //!< Those so far
};

} // namespace

int
main()
{
    Contest contest;
    StudyOptions ipa;
    ipa.replications = 1;
    const ParameterValues longest = contest.Search(ipa, 90, 1);
    const double best = std::min(contest.Judge(longest), contest.Judge(contest.Polish(longest)));
    const double ipaSeconds = contest.Climb(ipa, 8, 90, 1.01 * best);
    Require(ipaSeconds > 0, "IPA did not come within 1% of the best known cost");
    const StudyOptions spsa = contest.TuneSpsa(10 * ipaSeconds);
    const double longestSpsa = 22.5 * ipaSeconds;
    const double spsaSeconds = contest.Climb(spsa, 10 * ipaSeconds, longestSpsa, 1.01 * best);
    std::cout << "ipaSeconds " << ipaSeconds << '\n'
              << "spsaExcess " << contest.GetMedianCost(spsa, 10 * ipaSeconds) / best - 1 << '\n'
              << "spsaReached " << (spsaSeconds > 0) << '\n'
              << "spsaSeconds " << (spsaSeconds > 0 ? spsaSeconds : longestSpsa) << '\n';
}
