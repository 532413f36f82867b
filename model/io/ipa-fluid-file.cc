/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-fluid-file.h"

#include "../common/detail/ipa-parse.h"
#include "detail/ipa-delimited-file.h"
#include "detail/ipa-text-file.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cmath>
#include <set>

namespace ns3::ipa
{

namespace
{

constexpr std::size_t MAX_BYTES = std::size_t{1} << 30;

/// @return the seconds in a unit of the time column, after checking that the rates have one unit
double
GetTimeUnit(const std::vector<DelimitedFile::Column>& header, std::size_t timeColumn)
{
    std::set<std::string> rateUnits;
    for (std::size_t i = 0; i < header.size(); ++i)
    {
        if (i != timeColumn && !header[i].unit.empty())
        {
            rateUnits.insert(header[i].unit);
        }
    }
    Require(rateUnits.size() <= 1, "the columns of rates have different units");
    if (header.empty() || header[timeColumn].unit.empty())
    {
        return 1;
    }
    const std::string& unit = header[timeColumn].unit;
    return unit == "sec" || unit == "seconds" ? 1 : ParseSeconds("1" + unit);
}

} // namespace

FluidFile
ReadFluidFile(const std::string& path, std::optional<double> origin)
{
    DelimitedFile file(ReadText(path, MAX_BYTES), path, {"time", "t", "seconds", "rate"});
    const std::size_t timeColumn = file.FindColumn({"time", "t", "seconds"}).value_or(0);
    double timeUnit = 1;
    try
    {
        timeUnit = GetTimeUnit(file.GetHeader(), timeColumn);
    }
    catch (const Error& error)
    {
        Fail(path, ": in the header, ", error.what());
    }
    FluidFile result;
    std::size_t width = file.GetHeader().size();
    double previous = -HUGE_VAL;
    file.ForEachRow([&] {
        width = width > 0 ? width : file.GetWidth();
        Require(width >= 2, "a row needs a time and at least one rate");
        Require(file.GetWidth() == width, "the row has ", file.GetWidth(), " of ", width, " cells");
        const double time = file.GetNumber(timeColumn) * timeUnit;
        Require(time >= previous, "the time goes backwards, from ", previous, " to ", time);
        previous = time;
        origin = origin.value_or(time);
        result.duration = std::max(time - *origin, 0.0);
        result.columns.resize(width - 1);
        for (std::size_t i = 0; i + 1 < width; ++i)
        {
            const double rate = file.GetNumber(i < timeColumn ? i : i + 1);
            Require(rate >= 0, "the rate ", rate, " is negative");
            result.columns[i].push_back({result.duration, rate});
        }
    });
    result.origin = *origin;
    return result;
}

} // namespace ns3::ipa
