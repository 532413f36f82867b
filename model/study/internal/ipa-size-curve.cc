/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-size-curve.h"

#include "../../common/internal/ipa-student.h"

#include "ns3/ipa-statistics.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace ns3::ipa
{

namespace
{

constexpr std::array<double PortReading::*, 7> MEASURES = {&PortReading::loss,
                                                           &PortReading::goodput,
                                                           &PortReading::delay,
                                                           &PortReading::p99Delay,
                                                           &PortReading::bytes,
                                                           &PortReading::transferTime,
                                                           &PortReading::fct};

constexpr double COARSE_RATIO = 4;   //!< Between neighbours, at which the first grid is done
constexpr double KNEE_RATIO = 1.1;   //!< The same around the answer
constexpr double FINE_RATIO = 1.5;   //!< The same elsewhere, if there are runs to spare
constexpr double EXTENSION = 4;      //!< The factor by which a range grows
constexpr double MOST_EXTENDED = 64; //!< And by which it may grow in all
constexpr double SLOWER = 1.01; //!< A ratio of times that shows a transfer to have a fixed size

bool
AreEqual(double a, double b)
{
    return (std::isnan(a) && std::isnan(b)) || std::abs(a - b) <= 1e-9 * std::abs(a);
}

SampleMean
Average(const std::vector<PortReading>& readings, double PortReading::*measure)
{
    SampleMean mean;
    for (const PortReading& reading : readings)
    {
        if (std::isfinite(reading.*measure)) // no delay without a delivered packet
        {
            mean.Add(reading.*measure);
        }
    }
    return mean;
}

std::vector<PortReading>
ListRuns(const CurvePoint& point)
{
    std::vector<PortReading> readings;
    for (const auto& entry : point.runs)
    {
        readings.push_back(entry.second);
    }
    return readings;
}

} // namespace

bool
AreAlike(const PortReading& a, const PortReading& b)
{
    return AreEqual(a.loss, b.loss) && AreEqual(a.goodput, b.goodput) && AreEqual(a.delay, b.delay);
}

PortReading
AverageReadings(const std::vector<PortReading>& readings)
{
    PortReading mean;
    for (const auto measure : MEASURES)
    {
        const SampleMean sample = Average(readings, measure);
        mean.*measure = sample.GetCount() > 0 ? sample.GetMean() : NAN;
    }
    return mean;
}

PortReading
EstimateErrors(const std::vector<std::vector<PortReading>>& groups)
{
    const std::vector<PortReading>& own = groups.at(0);
    const bool areAlike = std::all_of(own.begin(), own.end(), [&own](const PortReading& reading) {
        return AreAlike(reading, own[0]);
    });
    PortReading errors;
    for (const auto measure : MEASURES)
    {
        const auto variance = [measure](const std::vector<PortReading>& group) {
            return std::pow(Average(group, measure).GetStandardError(), 2) * group.size();
        };
        double squares = 0;
        double freedom = 0;
        for (const std::vector<PortReading>& group : groups)
        {
            if (std::isfinite(variance(group)))
            {
                squares += variance(group) * (group.size() - 1);
                freedom += group.size() - 1;
            }
        }
        errors.*measure = NAN;
        if (!areAlike && std::isfinite(variance(own)))
        {
            errors.*measure = GetStudentQuantile(freedom, 0.975) *
                              std::sqrt(std::max(variance(own), squares / freedom) / own.size());
        }
    }
    return errors;
}

SizeCurve::SizeCurve(SizedSetting setting, double keep, bool isExact)
    : m_setting(std::move(setting)),
      m_keep(keep),
      m_isExact(isExact)
{
}

void
SizeCurve::Add(double value, uint64_t run, const PortReading& reading)
{
    m_tried.insert(value);
    m_points[value].runs[run] = reading;
    Update();
}

void
SizeCurve::AddExact(double value, const PortReading& reading, const PortReading& error)
{
    m_points[value].error = error;
    Add(value, 0, reading);
}

void
SizeCurve::AddFailure(double value)
{
    m_tried.insert(value);
}

void
SizeCurve::Update()
{
    m_best = {};
    for (auto point = m_points.begin(); point != m_points.end(); ++point)
    {
        std::vector<std::vector<PortReading>> groups = {ListRuns(point->second)};
        point->second.mean = AverageReadings(groups[0]);
        m_best.goodput = std::max(m_best.goodput, point->second.mean.goodput);
        m_best.bytes = std::max(m_best.bytes, point->second.mean.bytes);
        if (point != m_points.begin())
        {
            groups.push_back(ListRuns(std::prev(point)->second));
        }
        if (std::next(point) != m_points.end())
        {
            groups.push_back(ListRuns(std::next(point)->second));
        }
        if (!m_isExact)
        {
            point->second.error = EstimateErrors(groups);
        }
    }

    // Endless flows that fill the link also deliver the same bytes, but then in the same time.
    double slowest = 0;
    m_best.transferTime = INFINITY;
    for (const auto& [value, point] : m_points)
    {
        if (AreEqual(point.mean.bytes, m_best.bytes))
        {
            m_best.transferTime = std::min(m_best.transferTime, point.mean.transferTime);
            slowest = std::max(slowest, point.mean.transferTime);
        }
    }
    m_hasFixedTransfers = m_best.transferTime > 0 && slowest > SLOWER * m_best.transferTime;
}

double
SizeCurve::GetShare(const PortReading& reading) const
{
    if (!m_hasFixedTransfers)
    {
        return m_best.goodput > 0 ? reading.goodput / m_best.goodput : 1;
    }
    return std::min(reading.bytes / m_best.bytes, m_best.transferTime / reading.transferTime);
}

double
SizeCurve::Recommend() const
{
    return std::find_if(m_points.begin(),
                        m_points.end(),
                        [this](const auto& point) { return GetShare(point.second.mean) >= m_keep; })
        ->first;
}

std::pair<double, double>
SizeCurve::GetDoubt() const
{
    std::pair<double, double> doubt = {Recommend(), m_points.rbegin()->first};
    for (const auto& [value, point] : m_points)
    {
        const auto measure =
            m_hasFixedTransfers ? &PortReading::transferTime : &PortReading::goodput;
        const double relative = point.error.*measure / point.mean.*measure;
        const double margin = std::isfinite(relative) && !m_isExact ? relative : 0;
        if (GetShare(point.mean) * (1 + margin) >= m_keep)
        {
            doubt.first = std::min(doubt.first, value);
        }
        if (GetShare(point.mean) * (1 - margin) >= m_keep)
        {
            doubt.second = std::min(doubt.second, value);
        }
    }
    if (const auto least = m_tried.find(doubt.first); least != m_tried.begin())
    {
        doubt.first = *std::prev(least);
    }
    return doubt;
}

bool
SizeCurve::RisesAtTop() const
{
    const auto& [top, last] = *m_points.rbegin();
    double below = m_points.size() > 1 ? GetShare(m_points.begin()->second.mean) : 1;
    for (auto point = m_points.begin(); point != m_points.upper_bound(top / 2); ++point)
    {
        below = std::max(below, GetShare(point->second.mean));
    }
    // A gain well below what the user gives up cannot move the answer far.
    const double gain = (1 - m_keep) / (m_isExact ? 20 : 2);
    return top < m_setting.idleFrom.value_or(INFINITY) && GetShare(last.mean) > below + gain &&
           (last.mean.loss > 0 || m_setting.parameter.unit == "seconds" ||
            !m_setting.followers.empty());
}

std::optional<double>
SizeCurve::Between(double low, double high) const
{
    const double middle = low > 0 ? std::sqrt(low * high) : low + (high - low) / (low < 0 ? 2 : 4);
    for (const int digits : {2, 3, m_isExact && m_setting.isWhole ? 12 : 3})
    {
        const double round = RoundToDigits(middle, digits);
        const double value = m_setting.isWhole ? std::max(low + 1, std::round(round)) : round;
        if (value > low && value < high && m_tried.count(value) == 0)
        {
            return value;
        }
    }
    return std::nullopt;
}

std::optional<double>
SizeCurve::SplitWidest(const std::set<double>& values, double ratio) const
{
    std::optional<double> best;
    for (auto high = std::next(values.begin()); high != values.end(); ++high)
    {
        // Bounds of 0 or less have no ratio, so such a gap counts by its share of the range.
        const double low = *std::prev(high);
        const double span = *values.rbegin() - *values.begin();
        const double width = low > 0 ? *high / low : 1 + 8 * COARSE_RATIO * (*high - low) / span;
        if (const std::optional<double> middle = Between(low, *high);
            middle && width > ratio && low < m_setting.idleFrom.value_or(INFINITY))
        {
            best = middle;
            ratio = width;
        }
    }
    return best;
}

std::optional<double>
SizeCurve::SplitKnee() const
{
    const auto answer = m_tried.find(Recommend());
    const double ratio = m_isExact ? (m_setting.isWhole ? 1 : 1.005) : KNEE_RATIO;
    if (answer == m_tried.begin() || *std::prev(answer) * ratio >= *answer)
    {
        return std::nullopt;
    }
    return Between(*std::prev(answer), *answer);
}

bool
SizeCurve::IsResolved() const
{
    return !SplitKnee();
}

std::vector<double>
SizeCurve::Propose(std::size_t most) const
{
    std::set<double> grid = m_tried;
    if (grid.count(m_setting.lower) == 0 || grid.count(m_setting.upper) == 0)
    {
        grid.insert({m_setting.upper, m_setting.lower});
        while (2 * grid.size() <= most + 1)
        {
            const std::optional<double> middle = SplitWidest(grid, COARSE_RATIO);
            if (!middle)
            {
                break;
            }
            grid.insert(*middle);
        }
        std::vector<double> values;
        std::copy_if(grid.rbegin(), grid.rend(), std::back_inserter(values), [&](double value) {
            return m_tried.count(value) == 0 && values.size() < most;
        });
        return values;
    }
    if (most == 0 || m_points.empty())
    {
        return {};
    }

    const double top = *grid.rbegin();
    if (m_setting.mayExtend && top < MOST_EXTENDED * m_setting.upper && m_points.count(top) > 0 &&
        RisesAtTop())
    {
        return {EXTENSION * top};
    }
    std::optional<double> value = SplitKnee();
    value =
        value ? value : SplitWidest(grid, FINE_RATIO); // under TCP any gap may hide a better one
    return value ? std::vector{*value} : std::vector<double>();
}

bool
SizeCurve::HasFixedTransfers() const
{
    return m_hasFixedTransfers;
}

const std::map<double, CurvePoint>&
SizeCurve::GetPoints() const
{
    return m_points;
}

const SizedSetting&
SizeCurve::GetSetting() const
{
    return m_setting;
}

} // namespace ns3::ipa
