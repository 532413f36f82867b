/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_SWEPT_STUDY_H
#define IPA_SWEPT_STUDY_H

// The flags and the output of the examples that hold a study's answer against a sweep.

#include "ns3/ipa-error.h"
#include "ns3/ipa-optimizer-helper.h"
#include "ns3/ipa-program.h"

#include <algorithm>
#include <cmath>
#include <iostream>

namespace ns3::ipa
{

/// A study with the flags --budget and --sweep, besides those of the optimizer.
class SweptStudy
{
  public:
    /**
     * @param program receives the flags
     * @param setUp builds the network
     * @param budget the default of --budget
     * @param runLength the simulated time of each run
     * @param warmUp the part of it that is not measured
     */
    SweptStudy(Program& program, void (*setUp)(Trial&), Time budget, Time runLength, Time warmUp)
        : m_program(program),
          m_optimizer(setUp),
          m_budget(budget)
    {
        m_optimizer.SetRunLength(runLength, warmUp);
        program.AddFlag(
            "budget",
            Concat("Simulated seconds, all runs of ", runLength.GetSeconds(), " s together"),
            m_budget);
        program.AddFlag("sweep",
                        "Runs at the answer, and at each point of a sweep to compare it with",
                        m_sweepRuns);
        m_optimizer.AddFlags(program);
        program.AddPlotFlag();
    }

    /**
     * Study, sweep if asked to, and publish the results.
     * @param problem what to tune
     * @param points those of the sweep
     * @param figure the name of the figure
     */
    void Run(const TuningProblem& problem,
             std::vector<ParameterValues> points,
             const std::string& figure)
    {
        const double least = 10 * m_optimizer.GetOptions().runSeconds;
        const double most = 10000 * least;
        Require(m_budget.GetSeconds() >= least && m_budget.GetSeconds() <= most,
                Concat("--budget: give ", least, " to ", most, " s"));
        Require(m_sweepRuns <= 10000, "--sweep: give at most 10000 runs");
        m_optimizer.SetBudget(m_budget);

        const StudyResult result = m_optimizer.Run(problem);
        std::cout << '\n' << result;
        m_program.Publish(PlotHistory(result), figure);
        Summary summary = ToSummary(result);
        m_program.Save(summary); // a failed run of the sweep must not cost the study
        Require(result.complete, "the study stopped early");
        if (m_sweepRuns > 0)
        {
            points.insert(points.begin(), result.best);
            const Table table = Tabulate(points, m_optimizer.Sweep(problem, points, m_sweepRuns));
            std::cout << "\nThe answer, and then the sweep:\n" << table;
            summary.Add("sweep", table);
            m_program.Save(summary);
        }
    }

  private:
    /// @return each point with its cost, and by what share of the least cost it exceeds that
    static Table Tabulate(const std::vector<ParameterValues>& points,
                          const std::vector<Estimate>& costs)
    {
        Table table;
        for (const auto& entry : points.front())
        {
            table.columns.push_back(entry.first);
        }
        table.columns.insert(table.columns.end(), {"cost", "halfWidth", "excess"});
        const auto isCheaper = [](const Estimate& a, const Estimate& b) { return a.mean < b.mean; };
        const double least = std::min_element(costs.begin(), costs.end(), isCheaper)->mean;
        for (std::size_t p = 0; p < points.size(); ++p)
        {
            std::vector<Cell> row;
            for (const auto& entry : points[p])
            {
                row.emplace_back(entry.second);
            }
            const auto [mean, halfWidth] = costs[p];
            row.insert(row.end(), {mean, halfWidth, (mean - least) / std::abs(least)});
            table.AddRow(row);
        }
        return table;
    }

    const Program& m_program;    //!< Takes the output
    OptimizerHelper m_optimizer; //!< Carries out the runs
    Time m_budget;               //!< --budget
    uint32_t m_sweepRuns{0};     //!< --sweep
};

} // namespace ns3::ipa

#endif // IPA_SWEPT_STUDY_H
