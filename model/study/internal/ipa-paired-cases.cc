/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../common/internal/ipa-student.h"
#include "ipa-compared-cases.h"

#include "ns3/ipa-statistics.h"

#include <algorithm>
#include <cmath>

// The statistics of cases that share their run numbers.

namespace ns3::ipa
{

namespace
{

constexpr double FALSE_WINNER_CHANCE = 0.05;

/// Fewer runs often agree by luck if there are just two outcomes, such as a time-out or none. A
/// pair's noise then counts as at least the mean of all pairs'.
constexpr uint64_t RUNS_TO_SHOW_NOISE = 7;

/// The differences of two cases, run by run.
struct CasePair
{
    std::size_t first;
    std::size_t second;
    SampleMean difference{};
    double size{0}; //!< Of the largest sample, which sets the rounding error
};

/// @return the pairs of cases that have enough runs in common
std::vector<CasePair>
PairCases(const std::vector<RunSamples>& cases)
{
    std::vector<CasePair> pairs;
    for (std::size_t a = 0; a < cases.size(); ++a)
    {
        for (std::size_t b = a + 1; b < cases.size(); ++b)
        {
            CasePair pair{a, b};
            for (std::size_t run = 0; run < cases[a].size(); ++run)
            {
                if (std::isfinite(cases[a][run] - cases[b][run]))
                {
                    pair.difference.Add(cases[a][run] - cases[b][run]);
                    pair.size = std::max(pair.size, std::abs(cases[a][run]));
                }
            }
            if (pair.difference.GetCount() >= FEWEST_PAIRED_RUNS)
            {
                pairs.push_back(pair);
            }
        }
    }
    return pairs;
}

} // namespace

RunMean
AverageRuns(const RunSamples& samples)
{
    SampleMean all;
    for (const double sample : samples)
    {
        if (std::isfinite(sample))
        {
            all.Add(sample);
        }
    }
    return {all.GetCount() > 0 ? all.GetMean() : NAN,
            all.GetCount() > 1 ? all.GetHalfWidth(0.95) : NAN};
}

std::vector<ClearDifference>
FindClearDifferences(const std::vector<std::vector<RunSamples>>& samples)
{
    std::vector<std::vector<CasePair>> pairs;
    double tests = 0;
    for (const std::vector<RunSamples>& cases : samples)
    {
        tests += static_cast<double>(pairs.emplace_back(PairCases(cases)).size());
    }
    std::vector<ClearDifference> found;
    for (std::size_t measure = 0; measure < pairs.size(); ++measure)
    {
        SampleMean variance;
        for (const CasePair& pair : pairs[measure])
        {
            variance.Add(std::pow(pair.difference.GetStandardError(), 2));
        }
        for (const auto& [first, second, difference, size] : pairs[measure])
        {
            const uint64_t runs = difference.GetCount();
            const double noise =
                std::max(difference.GetStandardError(),
                         runs < RUNS_TO_SHOW_NOISE ? std::sqrt(variance.GetMean()) : 0);
            const double bar = GetStudentQuantile(static_cast<double>(runs - 1),
                                                  1 - FALSE_WINNER_CHANCE / tests / 2);
            const double mean = difference.GetMean();
            if (std::abs(mean) > std::max(bar * noise, 1e-9 * size))
            {
                found.push_back({measure,
                                 mean > 0 ? first : second,
                                 mean > 0 ? second : first,
                                 {std::abs(mean), difference.GetHalfWidth(0.95)}});
            }
        }
    }
    return found;
}

} // namespace ns3::ipa
