/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-fabric-files.h"

#include "../common/internal/ipa-parse.h"
#include "../common/internal/ipa-warning-codes.h"
#include "../io/internal/ipa-headings.h"
#include "../io/internal/ipa-text-file.h"
#include "internal/ipa-fabric-parsers.h"

#include "ns3/ipa-error.h"

#include <algorithm>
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

/// A file that declares how many rows it has.
class CountedFile : public DelimitedFile
{
  public:
    CountedFile(std::string text,
                const std::string& name,
                const std::vector<std::string>& headings = {})
        : DelimitedFile(std::move(text), name, headings)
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
        try
        {
            visit();
        }
        catch (const Error& error)
        {
            Fail(GetName(), ":", GetLine(), ": ", error.what());
        }
        return true;
    }

    /// Visits the declared number of rows, each of which starts with a number.
    template <typename Visit>
    void VisitRows(uint32_t declared, const char* what, Visit visit)
    {
        for (uint32_t row = 0; row < declared; ++row)
        {
            const auto tooFew = [&] {
                return Concat("the file declares ", declared, " ", what, ", but has only ", row);
            };
            const bool found = VisitRow([&] {
                if (!ToNumber(GetText(0)))
                {
                    Fail(tooFew(), " before ", Quote(GetText(0)));
                }
                visit();
            });
            if (!found)
            {
                Fail(GetName(), ": ", tooFew());
            }
        }
    }

    /// @return the unit that a title, a comment or a heading gives for a quantity; or empty
    std::string FindStatedUnit(const Quantity& quantity) const
    {
        std::string text;
        for (const Note& note : GetNotes())
        {
            text += note.text + "\n";
        }
        for (const Column& column : GetHeader())
        {
            text += QuoteHeading(column);
        }
        return quantity.FindUnit(text);
    }

    /// @return the seconds in a cell, which must have a unit if the file speaks of one
    double GetSeconds(std::size_t column, const std::string& statedUnit)
    {
        const std::string text = GetQuantity(column);
        if (!statedUnit.empty() && ToNumber(text) > 0.0)
        {
            Fail("the time ",
                 Quote(text),
                 " would be in seconds, but the top of the file speaks of ",
                 Quote(statedUnit),
                 "; write each time with its unit, or delete that line");
        }
        return ParseSeconds(text);
    }

    uint32_t GetCount(std::size_t column, uint32_t maximum = std::numeric_limits<uint32_t>::max())
    {
        return static_cast<uint32_t>(ParseCount(GetQuantity(column), maximum));
    }
};

} // namespace

FabricTopology
ParseFabricTopology(std::string text, const std::string& name)
{
    CountedFile file(std::move(text), name);
    FabricTopology topology;
    uint32_t switches = 0;
    uint32_t links = 0;
    const bool hasCounts = file.VisitRow([&] {
        // ns3-datacenter also counts the top-of-rack switches, and may add two rates.
        const std::size_t width = file.GetWidth();
        Require(width == 3 || width == 4 || width == 6,
                "a topology starts with the numbers of nodes, switches and links");
        topology.isSwitch.resize(file.GetCount(0, FabricTopology::MAX_NODES));
        switches = file.GetCount(1, std::min(topology.GetNNodes(), FabricTopology::MAX_SWITCHES));
        links = file.GetCount(width == 3 ? 2 : 3, FabricTopology::MAX_LINKS);
    });
    Require(hasCounts, name, ": the file has no rows of data");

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
        Require(found, name, ": the file declares ", switches, " switches, but lists ", listed);
    }

    const std::string timeUnit = file.FindStatedUnit(GetTimeQuantity());
    file.VisitRows(links, "links", [&] {
        Require(file.GetWidth() == 5,
                "a link has the 5 values 'node node rate delay errorRate', not ",
                file.GetWidth());
        const FabricTopology::Link link{
            file.GetCount(0),
            file.GetCount(1),
            {ParseBitRate(file.GetQuantity(2)), file.GetSeconds(3, timeUnit), file.GetNumber(4)}};
        topology.Check(link);
        topology.links.push_back(link);
    });
    Blame(name, [&] { topology.Check(); });
    return topology;
}

std::vector<FabricFlow>
ParseFabricFlows(std::string text, const std::string& name, const FabricTopology& topology)
{
    CountedFile file(std::move(text), name);
    uint32_t count = 0;
    const bool hasCount = file.VisitRow([&] {
        Require(file.GetWidth() == 1, "a list of flows starts with their number, alone in a row");
        count = file.GetCount(0, FabricFlow::MAX_COUNT);
    });
    Require(hasCount, name, ": the file has no rows of data");

    const std::string timeUnit = file.FindStatedUnit(GetTimeQuantity());
    const std::string sizeUnit = file.FindStatedUnit(GetSizeQuantity());
    Require(sizeUnit.empty(),
            name,
            ": the top of the file speaks of ",
            Quote(sizeUnit),
            ", but a flow's size must be in bytes; convert the sizes, or delete that line");

    std::vector<FabricFlow> flows;
    std::size_t width = 0;
    file.VisitRows(count, "flows", [&] {
        width = flows.empty() ? file.GetWidth() : width;
        Require(width == 5 || width == 6,
                "a flow has the values 'source destination priority port bytes start', with or "
                "without the port");
        Require(file.GetWidth() == width,
                "the row has ",
                file.GetWidth(),
                " values, but the first flow has ",
                width);
        const FabricFlow flow{
            file.GetCount(0),
            file.GetCount(1),
            ParseCount(file.GetQuantity(width - 2), static_cast<uint64_t>(FabricFlow::MAX_BYTES)),
            file.GetSeconds(width - 1, timeUnit),
            static_cast<uint8_t>(file.GetCount(2, 7))};
        flow.Check(topology);
        flows.push_back(flow);
    });
    return flows;
}

FlowSizes
ParseFlowSizes(std::string text,
               const std::string& name,
               std::optional<double> unit,
               std::vector<Warning>* warnings)
{
    Require(unit.value_or(1) > 0, "the unit of flow sizes must be positive");
    CountedFile file(std::move(text), name, {"size", "bytes", "cdf", "probability"});
    const std::optional<std::size_t> cdfColumn = file.FindColumn({"cdf", "probability"});
    const std::size_t sizeColumn =
        file.FindColumn({"size", "bytes"}).value_or(cdfColumn == 0U ? 1 : 0);
    const bool hasHeader = sizeColumn < file.GetHeader().size();
    const DelimitedFile::Column column =
        hasHeader ? file.GetHeader()[sizeColumn] : DelimitedFile::Column{};
    const std::optional<Quantity::Heading> heading = GetSizeQuantity().Read(column);
    const bool saysBytes = heading && !heading->unit.empty() && heading->scale == 1;
    if (!unit && !saysBytes)
    {
        const std::string stated = heading && !heading->unit.empty()
                                       ? heading->unit
                                       : file.FindStatedUnit(GetSizeQuantity());
        Require(stated.empty(),
                name,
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
    bool hasMean = false;
    std::size_t width = 0;
    const auto readPoint = [&] {
        if (file.GetWidth() == 1 && points.empty() && !hasMean && !hasHeader)
        {
            hasMean = true;
            return;
        }
        width = points.empty() ? file.GetWidth() : width;
        Require(cdfColumn || (file.GetWidth() == width && (width == 2 || width == 3)),
                "each row has a size and a cumulative probability; all or none have a third value "
                "between them");
        points.push_back({file.GetNumber(sizeColumn) * unit.value_or(1),
                          file.GetNumber(cdfColumn.value_or(width - 1))});
    };
    while (file.VisitRow(readPoint))
    {
    }
    FlowSizes sizes = Blame(name, [&] { return FlowSizes(points); });

    // The layout does not settle the unit, but these are the marks of files that count packets.
    const bool hasTinySize = std::any_of(points.begin(), points.end(), [](const auto& point) {
        return point.bytes > 0 && point.bytes <= 10;
    });
    if (!unit && !saysBytes && (hasMean || (width == 3 && !hasHeader) || hasTinySize))
    {
        const std::string doubt = Concat(name,
                                         ": files like this one often count packets, not bytes; "
                                         "give the unit, as in --sizeUnit=1460 or --sizeUnit=1");
        Require(warnings != nullptr, doubt);
        warnings->push_back(
            {code::SIZE_UNIT, "", Concat(doubt, ". Read as bytes, the mean is ", sizes.GetMean())});
    }
    return sizes;
}

FabricTopology
ReadFabricTopology(const std::string& path)
{
    return ParseFabricTopology(ReadText(path, MAX_FILE_BYTES), path);
}

std::vector<FabricFlow>
ReadFabricFlows(const std::string& path, const FabricTopology& topology)
{
    return ParseFabricFlows(ReadText(path, MAX_FILE_BYTES), path, topology);
}

FlowSizes
ReadFlowSizes(const std::string& path, std::optional<double> unit, std::vector<Warning>* warnings)
{
    return ParseFlowSizes(ReadText(path, MAX_FILE_BYTES), path, unit, warnings);
}

} // namespace ns3::ipa
