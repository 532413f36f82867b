/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-fabric-files.h"

#include "../common/internal/ipa-parse.h"
#include "../common/internal/ipa-ranges.h"
#include "../common/internal/ipa-warning-codes.h"
#include "../io/internal/ipa-headings.h"
#include "../io/internal/ipa-text-file.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <limits>

namespace ns3::ipa
{

namespace
{

constexpr std::size_t MAX_FILE_BYTES = 512 << 20;

/// @return the bytes in a unit of flow sizes; for packets, which have no fixed size, 0
std::optional<double>
ToSizeUnit(std::string_view unit)
{
    const std::optional<double> bits = ToDataUnit(unit);
    const std::string lower = ToLower(unit);
    const bool countsPackets =
        lower == "packets" || lower == "pkts" || lower == "segments" || lower == "mss";
    return bits ? std::optional(*bits / 8) : countsPackets ? std::optional(0.0) : std::nullopt;
}

const Quantity&
GetSizeQuantity()
{
    static const Quantity size{
        "size",
        Combine({"", "flow", "message", "msg"}, {"size", "sizes", "length", "len", ""}),
        ToSizeUnit};
    return size;
}

std::optional<double>
ToShareUnit(std::string_view unit)
{
    return ToLower(unit) == "percent" ? std::optional(0.01) : std::nullopt;
}

/// @return the last column that a part of a name such as "dst_port" or "flowSize" stands for
std::optional<std::size_t>
FindLastNamed(const std::string& name, const std::vector<std::string>& columns)
{
    std::optional<std::size_t> place;
    const std::string parts = "_" + ToLower(SplitCamelCase(name));
    for (std::size_t column = 0; column < columns.size(); ++column)
    {
        for (const std::string& start : SplitList(columns[column]))
        {
            place = parts.find("_" + start) != std::string::npos ? column : place;
        }
    }
    return place;
}

/// A file that declares how many rows it has.
class CountedFile : public DelimitedFile
{
  public:
    explicit CountedFile(
        const std::string& path,
        const Recognizer& isKnown = [](const Column&) { return false; })
        : DelimitedFile(isKnown, ReadText(path, MAX_FILE_BYTES), path, Content::NUMBERS)
    {
    }

    /// Visits the next row, and blames it for any Error. @return false if there is none
    template <typename Visit>
    bool VisitRow(Visit visit)
    {
        if (!NextRow())
        {
            return false;
        }
        Blame(fileName + ":" + std::to_string(GetLine()), visit);
        return true;
    }

    /// Visits the declared number of rows, which start with a number and are equally wide.
    /// @param columns as for CheckHeadings()
    template <typename Visit>
    void VisitRows(uint32_t declared, const char* what, const char* columns, Visit visit)
    {
        std::size_t width = 0;
        uint32_t row = 0;
        while (row < declared)
        {
            const auto tooFew = [&] {
                return Concat("the file declares ", declared, " ", what, ", but has only ", row);
            };
            const bool found = VisitRow([&] {
                if (ToNumber(GetText(0)))
                {
                    width = row++ == 0 ? GetWidth() : width;
                    Require(GetWidth() == width,
                            "the row has ",
                            GetWidth(),
                            " values, but the first of the ",
                            what,
                            " has ",
                            width);
                    visit();
                }
                else if (row > 0 ||
                         GetText(0).find_first_of("0123456789") == 0) // or else it is a heading
                {
                    Fail(tooFew(), " before ", Quote(GetText(0)));
                }
            });
            if (!found)
            {
                Fail(fileName, ": ", tooFew());
            }
        }
        CheckHeadings(SplitList(columns, ';'), width);
    }

    /**
     * A heading is a line that names four columns, and has at most one other word. Throws Error if
     * it has the columns in another order, or if the other word takes the place of one.
     * @param columns for each, how its names or their parts may begin, the usual name first;
     *                and last the same for columns that the format lacks
     */
    void CheckHeadings(const std::vector<std::string>& columns, std::size_t width) const
    {
        for (auto [line, text] : FindProse())
        {
            const auto isSign = [](char c) { return std::strchr("\t,;#%/\"", c) != nullptr; };
            std::replace_if(text.begin(), text.end(), isSign, ' ');
            std::vector<std::size_t> named;
            std::size_t others = 0;
            for (const std::string& name : SplitList(text, ' '))
            {
                const std::optional<std::size_t> place = FindLastNamed(name, columns);
                others += !place && std::isalpha(static_cast<unsigned char>(name[0])) != 0 ? 1 : 0;
                if (place && std::count(named.begin(), named.end(), *place) == 0)
                {
                    named.push_back(*place);
                }
            }
            if (named.size() >= 4 && others <= 1 &&
                (!std::is_sorted(named.begin(), named.end()) ||
                 named.back() + 1 == columns.size() || (others == 1 && named.size() < width)))
            {
                auto usual = MapEach(columns, [](auto& c) { return SplitList(c)[0]; });
                usual.pop_back();
                Fail(Concat(fileName, ":", line, ": this heading does not match '"),
                     ListNames(usual, usual.size(), " ") + "'; mend the columns, or the line");
            }
        }
    }

    /// @return the first line of words that gives a unit for a quantity, with that unit as its text
    std::optional<Note> FindStatedUnit(const Quantity& quantity) const
    {
        for (auto [line, text] : FindProse())
        {
            if (const std::size_t sign = text.find('%', 1); sign != std::string::npos)
            {
                text.replace(sign, 1, "percent");
            }
            if (std::string unit = quantity.FindUnit(text); !unit.empty())
            {
                return Note{line, std::move(unit)};
            }
        }
        return std::nullopt;
    }

    /// @return a cell, which must have a unit if the file speaks of one for what it holds
    std::string GetWithUnit(std::size_t column,
                            const std::optional<Note>& stated,
                            const char* what,
                            const char* usual)
    {
        std::string text = GetQuantity(column);
        if (stated && ToNumber(text) > 0.0)
        {
            Fail("the ",
                 what,
                 " ",
                 Quote(text),
                 " would be ",
                 usual,
                 ", but line ",
                 stated->line,
                 " speaks of ",
                 Quote(stated->text),
                 "; write each ",
                 what,
                 " with its unit, or delete that line");
        }
        return text;
    }

    uint32_t GetCount(std::size_t column, uint32_t maximum = std::numeric_limits<uint32_t>::max())
    {
        return static_cast<uint32_t>(ParseCount(GetQuantity(column), maximum));
    }
};

/// @return the number in text such as "0.25" or "25%"
double
ParseShare(const std::string& text)
{
    return text.back() == '%' ? ParseNumber(text.substr(0, text.size() - 1)) / 100
                              : ParseNumber(text);
}

/// Throws Error if the numbers show that the columns are not those of HPCC's flows.
void
CheckFlowColumns(const CountedFile& file, uint32_t count)
{
    const auto isOfRdma = [](const std::vector<std::string>& row) {
        const auto end = row.size() == 6 ? ToNumber(row[5]) : std::nullopt;
        return end > 0.0 && ToNumber(row[4]).value_or(INFINITY) <= *end &&
               *end <= FabricFlow::MAX_START;
    };
    auto rows = file.PeekRows(std::min(count, 1000U) + 1);
    rows.erase(std::remove_if(rows.begin(),
                              rows.end(),
                              [](const auto& row) { return row.size() == 1 || !ToNumber(row[0]); }),
               rows.end());
    Require(
        rows.empty() || !std::all_of(rows.begin(), rows.end(), isOfRdma),
        file.fileName,
        ": each row has no less in its sixth place than in its fifth, as ns3-rdma's 'source "
        "destination priority packets start end' has. For packets of 1000 bytes, convert it "
        "with awk 'NR==1; $2~/^[0-9]/ {print $1,$2,$3,$4\"000\",$5}'. If it has bytes and start "
        "there, leave out the port");
}

/// @return the distribution of the points that has a stated mean: the linear one, or that of steps
FlowSizes
MatchMean(const std::vector<FlowSizes::Point>& points, double mean)
{
    std::vector<FlowSizes::Point> steps;
    for (const FlowSizes::Point& point : points)
    {
        steps.push_back({point.bytes, steps.empty() ? 0 : steps.back().probability});
        steps.push_back(point);
    }
    const FlowSizes linear(points);
    const FlowSizes stepped(steps);
    const auto miss = [mean](const FlowSizes& sizes) { return std::abs(sizes.GetMean() - mean); };
    Require(std::min(miss(linear), miss(stepped)) <= 0.01 * mean,
            "the first row gives the mean as ",
            mean,
            " bytes, but the others make it ",
            linear.GetMean(),
            " if linear, or ",
            stepped.GetMean(),
            " in steps; mend that row, or delete it for the linear reading");
    return miss(stepped) < miss(linear) ? stepped : linear;
}

} // namespace

FabricTopology
ReadFabricTopology(const std::string& path)
{
    CountedFile file(path);
    FabricTopology topology;
    uint32_t switches = 0;
    uint32_t links = 0;
    const bool hasCounts = file.VisitRow([&] {
        // ns3-datacenter also counts the top-of-rack switches, and may add two rates.
        const std::size_t width = file.GetWidth();
        Require(width < 6 || file.GetText(5).find_first_of("0123456789") == 0,
                "this is a topology of SimAI, whose first row ends with a type of GPU. Its GPUs "
                "have links to both an NVSwitch and the network, but here a host has one link");
        Require(width == 3 || width == 4 || width == 6,
                "a topology starts with the numbers of nodes, switches and links");
        topology.isSwitch.resize(file.GetCount(0, FabricTopology::MAX_NODES));
        switches = file.GetCount(1, std::min(topology.GetNNodes(), FabricTopology::MAX_SWITCHES));
        links = file.GetCount(width == 3 ? 2 : 3, FabricTopology::MAX_LINKS);
    });
    Require(hasCounts, path, ": the file has no rows of data");

    for (std::size_t listed = 0; listed < switches;)
    {
        const bool found = file.VisitRow([&] {
            listed += file.GetWidth();
            Require(listed <= switches,
                    "the list of switches does not have the declared length of ",
                    switches);
            for (std::size_t column = 0; column < file.GetWidth(); ++column)
            {
                const uint32_t node = file.GetCount(column);
                Require(node < topology.GetNNodes(), "unknown node ", node, " among the switches");
                Require(!topology.isSwitch[node], "switch ", node, " is listed twice");
                topology.isSwitch[node] = true;
            }
        });
        Require(found, path, ": the file declares ", switches, " switches, but lists ", listed);
    }

    const auto rateUnit = file.FindStatedUnit({"rate", {}, ToBitRateUnit});
    const auto timeUnit = file.FindStatedUnit(GetTimeQuantity());
    const auto shareUnit = file.FindStatedUnit({"error rate", {}, ToShareUnit});
    const char* columns = "source,src,node,from; destination,dst,dest,to; rate,bandwidth,bw,speed,"
                          "capacity; delay,latency; error,err,loss,drop; jitter";
    file.VisitRows(links, "links", columns, [&] {
        Require(file.GetWidth() == 4 || file.GetWidth() == 5,
                "a link has the values 'node node rate delay errorRate', with or without the last");
        const FabricTopology::Link link{
            file.GetCount(0),
            file.GetCount(1),
            {ParseBitRate(file.GetWithUnit(2, rateUnit, "rate", "in bit/s")),
             ParseSeconds(file.GetWithUnit(3, timeUnit, "time", "in seconds")),
             file.Has(4) ? ParseShare(file.GetWithUnit(4, shareUnit, "error rate", "a share of 1"))
                         : 0}};
        topology.Check(link);
        topology.links.push_back(link);
    });
    Blame(path, [&] { topology.Check(); });
    return topology;
}

std::vector<FabricFlow>
ReadFabricFlows(const std::string& path, const FabricTopology& topology)
{
    CountedFile file(path);
    uint32_t count = 0;
    const bool hasCount = file.VisitRow([&] {
        Require(file.GetWidth() == 1, "a list of flows starts with their number, alone in a row");
        count = file.GetCount(0, FabricFlow::MAX_COUNT);
    });
    Require(hasCount, path, ": the file has no rows of data");

    CheckFlowColumns(file, count);
    const auto timeUnit = file.FindStatedUnit(GetTimeQuantity());
    if (const auto sizeUnit = file.FindStatedUnit(GetSizeQuantity()))
    {
        Fail(path,
             ":",
             sizeUnit->line,
             ": this line speaks of ",
             Quote(sizeUnit->text),
             ", but a flow's size must be in bytes; convert the sizes, or delete that line");
    }

    std::vector<FabricFlow> flows;
    const char* columns = "source,src,from; destination,dst,dest,to; priority,prio,pg,class; "
                          "port,dport; bytes,size,len; start,time; packet,pkt,end,stop,duration";
    file.VisitRows(count, "flows", columns, [&] {
        const std::size_t width = file.GetWidth();
        Require(width == 5 || width == 6,
                "a flow has the values 'source destination priority port bytes start', with or "
                "without the port");
        const FabricFlow flow{
            file.GetCount(0),
            file.GetCount(1),
            ParseCount(file.GetQuantity(width - 2), static_cast<uint64_t>(FabricFlow::MAX_BYTES)),
            ParseSeconds(file.GetWithUnit(width - 1, timeUnit, "time", "in seconds")),
            static_cast<uint8_t>(file.GetCount(2, 7))};
        flow.Check(topology);
        flows.push_back(flow);
    });
    return flows;
}

FlowSizes
ReadFlowSizes(const std::string& path, std::optional<double> unit, std::vector<Warning>* warnings)
{
    Require(unit.value_or(1) > 0, "the unit of flow sizes must be positive");
    const auto anyUnit = [](std::string_view) { return std::optional(1.0); };
    const Quantity sized{"size", {"size", "bytes"}, anyUnit};
    const Quantity cdf{"probability", {"cdf", "probability"}, anyUnit};
    CountedFile file(path,
                     [&](const auto& column) { return sized.Read(column) || cdf.Read(column); });
    const std::optional<Quantity::Heading> cdfHeading = cdf.Find(file);
    const std::size_t sizeColumn =
        sized.Find(file)
            .value_or(Quantity::Heading{cdfHeading && cdfHeading->column == 0 ? 1U : 0U})
            .column;
    const bool hasHeader = sizeColumn < file.GetHeader().size();
    const DelimitedFile::Column column =
        hasHeader ? file.GetHeader()[sizeColumn] : DelimitedFile::Column{};
    const std::optional<Quantity::Heading> heading = GetSizeQuantity().Read(column);
    const bool saysBytes = heading && !heading->unit.empty() && heading->scale == 1;
    if (!unit && !saysBytes)
    {
        const std::string stated =
            heading && !heading->unit.empty()
                ? heading->unit
                : file.FindStatedUnit(GetSizeQuantity()).value_or(DelimitedFile::Note{}).text;
        Require(stated.empty(),
                path,
                ": the sizes are in ",
                Quote(stated),
                "; give that unit in bytes, as in --sizeUnit=1000");
        Require(heading || IsPlaceholder(column),
                file.LocateHeader(),
                ": the heading ",
                QuoteHeading(column),
                " is not understood; name the column 'size (bytes)', or give its unit in bytes, as "
                "in --sizeUnit=1");
    }

    std::vector<FlowSizes::Point> points;
    std::optional<double> first; // a row alone above the points
    std::size_t width = 0;
    const auto readPoint = [&] {
        if (file.GetWidth() == 1 && points.empty() && !first && !hasHeader)
        {
            first = file.GetNumber(0);
            return;
        }
        width = points.empty() ? file.GetWidth() : width;
        Require(cdfHeading || (file.GetWidth() == width && (width == 2 || width == 3)),
                "each row has a size and a cumulative probability; all or none have a third value "
                "between them");
        points.push_back(
            {file.GetNumber(sizeColumn) * unit.value_or(1),
             ParseShare(file.GetQuantity(cdfHeading ? cdfHeading->column : width - 1))});
    };
    while (file.VisitRow(readPoint))
    {
    }
    const bool hasMean = first && *first != static_cast<double>(points.size()); // or their number
    FlowSizes sizes = Blame(path, [&] {
        return hasMean ? MatchMean(points, *first * unit.value_or(1)) : FlowSizes(points);
    });

    // The layout does not settle the unit, but these are the marks of files that count packets.
    const bool hasTinySize = std::any_of(points.begin(), points.end(), [](const auto& point) {
        return point.bytes > 0 && point.bytes <= 10;
    });
    if (!unit && !saysBytes && (hasMean || (width == 3 && !hasHeader) || hasTinySize))
    {
        const std::string doubt = Concat(path,
                                         ": files like this one often count packets, not bytes; "
                                         "give the unit, as in --sizeUnit=1460 or --sizeUnit=1");
        Require(warnings != nullptr, doubt);
        warnings->push_back(
            {code::SIZE_UNIT, "", Concat(doubt, ". Read as bytes, the mean is ", sizes.GetMean())});
    }
    return sizes;
}

} // namespace ns3::ipa
