/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-statistics.h"

#include "internal/ipa-quantiles.h"

#include "ns3/ipa-error.h"

#include <boost/math/distributions/students_t.hpp>
#include <cmath>
#include <limits>

namespace ns3::ipa
{

double
GetStudentQuantile(double freedom, double probability)
{
    // Boost would set up its tables for long double as the library loads, and under Valgrind, whose
    // long double is a double, that throws.
    using Policy = boost::math::policies::policy<boost::math::policies::promote_double<false>>;
    return quantile(boost::math::students_t_distribution<double, Policy>(freedom), probability);
}

void
SampleMean::Add(double value)
{
    const double distance = value - m_mean;
    m_mean += distance / static_cast<double>(++m_count);
    m_squares += distance * (value - m_mean);
}

uint64_t
SampleMean::GetCount() const
{
    return m_count;
}

double
SampleMean::GetMean() const
{
    return m_mean;
}

double
SampleMean::GetStandardError() const
{
    const auto count = static_cast<double>(m_count);
    return m_count < 2 ? std::numeric_limits<double>::infinity()
                       : std::sqrt(m_squares / (count - 1) / count);
}

double
SampleMean::GetHalfWidth(double confidence) const
{
    Require(confidence > 0 && confidence < 1, "a confidence must lie between 0 and 1");
    if (m_count < 2)
    {
        return std::numeric_limits<double>::infinity();
    }
    return GetStudentQuantile(static_cast<double>(m_count - 1), (1 + confidence) / 2) *
           GetStandardError();
}

} // namespace ns3::ipa
