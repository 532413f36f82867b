/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-fluid-file.h"

#include "../common/internal/ipa-parse.h"
#include "../io/internal/ipa-headings.h"
#include "../io/internal/ipa-text-file.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace ns3::ipa
{

namespace
{

using Column = DelimitedFile::Column;

constexpr std::size_t MAX_BYTES = std::size_t{1} << 30;

/// The largest time or rate that a FluidModel takes.
constexpr double LARGEST_INPUT = 1e30;

bool
IsKnown(const Column& column)
{
    return GetTimeQuantity().Read(column) || StartsWith(column.name, "rate");
}

/// @return the column of times, which without a heading is the first
Quantity::Heading
FindTimes(const DelimitedFile& file)
{
    const std::optional<Quantity::Heading> named = GetTimeQuantity().Find(file);
    if (!named && !file.GetHeader().empty())
    {
        const Column& first = file.GetHeader()[0];
        Require(
            IsPlaceholder(first),
            file.LocateHeader(),
            ": the heading ",
            QuoteHeading(first),
            " is not understood; the column must hold the time at which each row starts, and be "
            "named 'time', with a unit as in 'time (ms)'");
    }
    GetTimeQuantity().CheckNotes(file, named.value_or(Quantity::Heading{}));
    return named.value_or(Quantity::Heading{});
}

/// @return the unit in a heading of rates, whose name is free, as in "video_Mbps"; or empty
std::string
GetRateUnit(const Column& column)
{
    std::string text = column.text.substr(0, 200);
    std::replace(text.begin(), text.end(), '_', ' ');
    for (std::size_t start = 0; column.unit.empty() && start < text.size(); ++start)
    {
        std::string unit = text.substr(start);
        const bool startsWord = start == 0 || text[start - 1] == ' ';
        if (ToBitRateUnit(unit) ||
            (startsWord && (ToPacketRateUnit(unit) || ToDataUnit(unit) > 1.0 || unit[0] == '/' ||
                            StartsWith(ToLower(unit), "per "))))
        {
            return unit;
        }
    }
    return column.unit;
}

/// @return one spelling for all of a unit
std::string
ToStandardUnit(const std::string& unit)
{
    const std::optional<double> bits = ToBitRateUnit(unit);
    const std::optional<double> packets = ToPacketRateUnit(unit);
    return bits ? Concat(*bits, " bit/s") : packets ? Concat(*packets, " packets/s") : unit;
}

/// @return the columns of rates under a header. Their unit, if they give one, is stored.
std::vector<std::size_t>
FindRates(const DelimitedFile& file, std::size_t timeColumn, std::string& rateUnit)
{
    const std::vector<Column>& header = file.GetHeader();
    std::vector<std::size_t> columns;
    for (std::size_t i = 0; i < header.size(); ++i)
    {
        // R and pandas number the rows in a first column that has no heading.
        const Column& column = header[i];
        const bool isIndex = i < timeColumn && (GetIndexQuantity().Read(column) ||
                                                (column.name.empty() && column.unit.empty()));
        const bool isTotal =
            header.size() > 3 && (StartsWith(column.name, "total") || column.name == "sum");
        if (i == timeColumn || (isIndex && header.size() > 2) || isTotal)
        {
            continue;
        }
        const std::string unit = GetRateUnit(column);
        const std::string lower = ToLower(unit);
        const std::string_view per =
            Trim(std::string_view(lower).substr(lower.find_last_of("/ ") + 1));
        const bool isTime =
            GetTimeQuantity().Read(column).value_or(Quantity::Heading{0, 1}).rank == 0 ||
            GetGapQuantity().Read(column) || column.name == "duration" || column.name == "end";
        Require(!isTime && !ToDataUnit(unit) &&
                    column.name.find("cumulative") == std::string::npos &&
                    ToTimeUnit(per).value_or(1) == 1,
                file.LocateHeader(),
                ": the column ",
                QuoteHeading(column),
                " does not hold a rate per second; convert it or delete it");
        Require(unit.empty() || rateUnit.empty() || ToStandardUnit(unit) == rateUnit,
                file.LocateHeader(),
                ": the columns of rates have different units");
        rateUnit = unit.empty() ? rateUnit : ToStandardUnit(unit);
        columns.push_back(i);
    }
    Require(columns.empty() || !StartsWith(header[columns.front()].name, "high") ||
                !StartsWith(header[columns.back()].name, "low"),
            file.LocateHeader(),
            ": the lowest class must come first, whatever the columns are named");
    return columns;
}

/// @return the number in a cell, with more digits than a double has
long double
GetLongNumber(DelimitedFile& file, std::size_t column)
{
    const double number = file.GetNumber(column);
    const std::optional<Decimal> decimal = ToDecimal(file.GetQuantity(column));
    return decimal ? decimal->ToLongDouble() : number;
}

} // namespace

FluidFile
ReadFluidFile(const std::string& path, std::optional<long double> origin)
{
    std::string text = ReadText(path, MAX_BYTES);
    RefuseMarkup(text, path);
    DelimitedFile file(IsKnown, std::move(text), path, DelimitedFile::Content::NUMBERS);
    const Quantity::Heading times = FindTimes(file);
    FluidFile result;
    std::vector<std::size_t> rates = FindRates(file, times.column, result.unit);
    std::size_t width = file.GetHeader().size();
    // As a double, a unit such as 1e-9 is too coarse for times that count from 1970.
    const long double timeUnit = times.scale < 1 ? 1 / std::round(1.0L / times.scale) : times.scale;
    std::optional<long double> previous;
    file.ForEachRow([&] {
        if (width == 0) // without a header, the rates follow the time
        {
            width = file.GetWidth();
            rates.resize(width - 1);
            std::iota(rates.begin(), rates.end(), 1);
        }
        Require(!rates.empty(), "a row needs a time and at least one rate");
        Require(file.GetWidth() == width, "the row has ", file.GetWidth(), " of ", width, " cells");
        const long double time = GetLongNumber(file, times.column) * timeUnit;
        if (previous && time < *previous)
        {
            Fail("the time goes backwards, by ", *previous - time, " s");
        }
        previous = time;
        origin = origin.value_or(time);
        Require(time - *origin <= LARGEST_INPUT, "the time is above ", LARGEST_INPUT, " s");
        result.duration = static_cast<double>(std::max(time - *origin, 0.0L));
        result.columns.resize(rates.size());
        for (std::size_t i = 0; i < result.columns.size(); ++i)
        {
            const double rate = file.GetNumber(rates[i]);
            Require(rate >= 0, "the rate ", rate, " is negative");
            Require(rate <= LARGEST_INPUT, "the rate ", rate, " is above ", LARGEST_INPUT);
            result.columns[i].push_back({result.duration, rate});
        }
    });
    result.origin = origin.value_or(0);
    return result;
}

} // namespace ns3::ipa
