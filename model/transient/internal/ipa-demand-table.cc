/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../common/internal/ipa-parse.h"
#include "../../common/internal/ipa-warning-codes.h"
#include "../../io/internal/ipa-headings.h"
#include "../../io/internal/ipa-text-file.h"
#include "ipa-topology-formats.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <array>
#include <utility>

namespace ns3::ipa
{

namespace
{

using Rows = std::vector<std::vector<std::string>>;

/// The columns. Those up to ROUTE stand in this order where there is no header.
enum DemandField
{
    SOURCE,
    DESTINATION,
    RATE,
    START,
    STOP,
    ROUTE,
    DURATION,
    RATE_UNIT,
    FIELD_COUNT,
};

/// @return a scale that is 1 only for packets/s, if the text is a unit of either kind of rate
std::optional<double>
ToRateUnit(std::string_view unit)
{
    const std::optional<double> bits = ToBitRateUnit(unit);
    return bits ? -*bits : ToPacketRateUnit(unit);
}

const std::array<Quantity, FIELD_COUNT>&
GetFields()
{
    const std::vector<std::string> node = {"", "node", "id", "name"};
    const char* const time = "time, such as s or ms";
    static const std::array<Quantity, FIELD_COUNT> fields{{
        {"", Combine({"source", "src", "from", "origin"}, node)},
        {"", Combine({"destination", "dst", "dest", "to", "target"}, node)},
        {"rate, such as packets/s or Mbit/s",
         {"rate", "demand", "demandvalue", "flowrate", "packetrate", "traffic", ""},
         ToRateUnit},
        {time, {"start", "starttime", "begin", "tstart"}, ToTimeUnit},
        {time, {"stop", "stoptime", "end", "endtime", "tstop", "tend"}, ToTimeUnit},
        {"", {"route", "path"}},
        {time, {"duration"}, ToTimeUnit},
        {"", {"unit", "units", "rateunit"}},
    }};
    return fields;
}

bool
IsKnown(const DelimitedFile::Column& column)
{
    return std::any_of(GetFields().begin(), GetFields().end(), [&column](const Quantity& field) {
        return field.Read(column).has_value();
    });
}

/// @return whether rows without a header are a square of numbers with an empty diagonal, or have
/// the same names along the top as down the side
bool
IsMatrix(const Rows& rows, std::size_t mostRows)
{
    if (rows.size() < 2)
    {
        return false;
    }
    bool isBare =
        rows.size() == rows[0].size() || (rows.size() == mostRows && rows[0].size() > mostRows);
    const bool hasCorner = rows[0].size() >= rows[1].size();
    bool isLabelled = rows.size() >= 3 && rows[0].size() + (hasCorner ? 0 : 1) >= rows.size();
    for (std::size_t i = 0; i < rows.size(); ++i)
    {
        const std::string diagonal = i < rows[i].size() ? rows[i][i] : "";
        isBare = isBare && (diagonal.empty() || diagonal == "-" || ToNumber(diagonal) == 0.0);
        isLabelled = isLabelled && (i == 0 || rows[i][0] == rows[0][hasCorner ? i : i - 1]);
    }
    // The flows "a b 2", "b c 1", "2 a 5" would pass for labelled, but for their second column.
    return isBare ||
           (isLabelled && (rows[0][0].empty() || !hasCorner || rows[1].size() < 2 ||
                           ToNumber(rows[1][1]) == 0.0 || rows[1][1] == "-" || rows[1][1].empty()));
}

/// Turns the rows of a table into flows.
class DemandReader
{
  public:
    DemandReader(std::string text, const std::string& name, LinkNetwork& network)
        : m_file(IsKnown, std::move(text), name, DelimitedFile::Content::TEXT),
          m_network(network)
    {
        if (m_file.GetHeader().empty())
        {
            CheckShape();
            for (std::size_t field = 0; field < FIELD_COUNT; ++field)
            {
                m_columns[field].column = field;
            }
        }
        else
        {
            ReadHeader();
        }
        for (const DemandField field : {RATE, START, STOP, DURATION})
        {
            if (HasBareNumbers(field))
            {
                GetFields()[field].CheckNotes(m_file, m_columns[field]);
            }
        }
    }

    void Read()
    {
        m_file.ForEachRow([this] { ReadRow(); });
    }

  private:
    /// Looks for tables without a header that are something else than a list of flows.
    void CheckShape()
    {
        constexpr std::size_t mostRows = 8;
        const Rows rows = m_file.PeekRows(mostRows);
        Require(
            !IsMatrix(rows, mostRows),
            m_file.fileName,
            ": this looks like a traffic matrix; write one row 'source,destination,rate' for each "
            "pair, as pandas' stack() does. If the rows are flows already, add that header");
        bool isCounted = rows.size() >= 3 && rows[0].size() >= 4;
        for (std::size_t i = 0; i < rows.size() && isCounted; ++i)
        {
            isCounted = rows[i][0] == std::to_string(i + (rows[0][0] == "1" ? 1 : 0));
        }
        if (isCounted)
        {
            m_network.AddWarning({code::ROW_NUMBERS,
                                  "",
                                  m_file.fileName +
                                      ": the first column counts the rows, but was read as the "
                                      "sources. Add a header that names the columns."});
        }
    }

    void ReadHeader()
    {
        const std::vector<DelimitedFile::Column>& header = m_file.GetHeader();
        std::vector<bool> isUsed(header.size() + 1);
        for (std::size_t field = 0; field < FIELD_COUNT; ++field)
        {
            m_columns[field] =
                GetFields()[field].Find(m_file).value_or(Quantity::Heading{header.size()});
            isUsed[m_columns[field].column] = true;
        }
        for (std::size_t column = 0; column < header.size(); ++column)
        {
            if (!isUsed[column] && !header[column].name.empty())
            {
                PassOver(column);
            }
        }
        for (const DemandField field : {SOURCE, DESTINATION, RATE})
        {
            Require(m_columns[field].column < header.size(),
                    m_file.LocateHeader(),
                    ": the header has no column '",
                    GetFields()[field].names[0],
                    "'");
        }
    }

    /// @return whether a cell in the first rows of a column passes a test
    template <typename Test>
    bool HasCell(std::size_t column, const Test& test) const
    {
        const Rows rows = m_file.PeekRows(200);
        return std::any_of(rows.begin(), rows.end(), [&](const auto& row) {
            return column < row.size() && test(row[column]);
        });
    }

    /// @return whether a field has values that need a unit from elsewhere
    bool HasBareNumbers(DemandField field) const
    {
        const bool hasUnits =
            field == RATE && m_columns[RATE_UNIT].column < m_file.GetHeader().size();
        return !hasUnits && HasCell(m_columns[field].column, [](const std::string& cell) {
            return cell.find_first_not_of("0123456789.,eE+-") == std::string::npos &&
                   cell.find_first_of("123456789") != std::string::npos;
        });
    }

    /// A column that is not used gets a warning, or an Error if it may hold a field that is
    /// missing.
    void PassOver(std::size_t position)
    {
        const DelimitedFile::Column& column = m_file.GetHeader()[position];
        const auto lacks = [this](DemandField field) {
            return m_columns[field].column == m_file.GetHeader().size();
        };
        const auto startsWithDigit = [](const std::string& cell) {
            return cell.find_first_of("0123456789.") == 0;
        };
        const bool lacksStop = lacks(STOP) && lacks(DURATION);
        for (const auto& [word, isMissing] : {std::pair<std::string, bool>("rate", lacks(RATE)),
                                              {"demand", lacks(RATE)},
                                              {"time", lacks(START) || lacksStop},
                                              {"start", lacks(START)},
                                              {"begin", lacks(START)},
                                              {"stop", lacksStop},
                                              {"duration", lacksStop}})
        {
            const bool isOfRate = word == "rate" || word == "demand";
            Require(!isMissing || column.name.find(word) == std::string::npos ||
                        !HasCell(position, startsWithDigit),
                    m_file.LocateHeader(),
                    ": the heading ",
                    QuoteHeading(column),
                    " is not understood; name the column ",
                    isOfRate ? "'rate', with a unit as in 'rate (Mbit/s)'"
                             : "'start', 'stop' or 'duration', with a unit as in 'start (ms)', or "
                               "delete it");
        }
        if (!GetIndexQuantity().Read(column))
        {
            m_network.AddWarning(
                {code::IGNORED_COLUMN,
                 "",
                 Concat(m_file.fileName, ": the column ", QuoteHeading(column), " is not used.")});
        }
    }

    bool Has(DemandField field) const
    {
        return m_file.Has(m_columns[field].column);
    }

    const std::string& GetText(DemandField field) const
    {
        return m_file.GetText(m_columns[field].column);
    }

    /// @return a cell's number, with its own unit or else that of its row or its heading
    std::string GetWithUnit(DemandField field)
    {
        const std::string text = m_file.GetQuantity(m_columns[field].column);
        const std::string& unit =
            field == RATE && Has(RATE_UNIT) ? GetText(RATE_UNIT) : m_columns[field].unit;
        return ToNumber(text) && !unit.empty() ? text + " " + unit : text;
    }

    /// @return packets per second
    double GetRate()
    {
        const std::string text = GetWithUnit(RATE);
        const std::size_t split = std::min(text.find_first_not_of("0123456789.eE+-"), text.size());
        const std::optional<double> number = ToNumber(text.substr(0, split));
        const std::string_view unit = Trim(std::string_view(text).substr(split));
        const std::optional<double> packets = unit.empty() ? 1 : ToPacketRateUnit(unit);
        const std::optional<double> bits = ToBitRateUnit(unit);
        if (!number || *number < 0 || !(packets || bits))
        {
            Fail("the rate ",
                 Quote(text),
                 " is ",
                 !number       ? "not a number"
                 : *number < 0 ? "negative"
                               : "in no unit such as packets/s or Mbit/s");
        }
        return *number * (packets ? *packets : bits.value_or(0) / (8 * m_network.GetPacketSize()));
    }

    /// @return whether the row is one of totals, and not of a node that is called so
    bool IsTotal() const
    {
        if (!m_file.IsSummary())
        {
            return false;
        }
        try
        {
            m_network.FindNode(GetText(SOURCE));
            m_network.FindNode(GetText(DESTINATION));
            return false;
        }
        catch (const Error&)
        {
            return true;
        }
    }

    /// @return the ports along the listed nodes, where the two ends may be left out
    std::vector<uint32_t> GetRoute(uint32_t source, uint32_t destination) const
    {
        const std::string& text = GetText(ROUTE);
        std::vector<uint32_t> nodes{source};
        for (const std::string& name :
             SplitList(text, text.find('>') == std::string::npos ? ' ' : '>'))
        {
            if (!name.empty())
            {
                nodes.push_back(m_network.FindNode(name));
            }
        }
        nodes.push_back(destination);
        nodes.erase(std::unique(nodes.begin(), nodes.end()), nodes.end());
        std::vector<uint32_t> ports;
        for (std::size_t i = 1; i < nodes.size(); ++i)
        {
            ports.push_back(m_network.FindPort(nodes[i - 1], nodes[i]));
        }
        return ports;
    }

    void ReadRow()
    {
        if (IsTotal())
        {
            return;
        }
        Require(Has(SOURCE) && Has(DESTINATION) && Has(RATE),
                "a row needs a source, a destination and a rate");
        Require(!m_file.GetHeader().empty() || m_file.GetWidth() <= ROUTE + 1,
                "expected source,destination,rate,start,stop,route, but there are more cells");
        LinkNetwork::Demand demand{m_network.FindNode(GetText(SOURCE)),
                                   m_network.FindNode(GetText(DESTINATION)),
                                   0};
        const double rate = GetRate();
        if (rate == 0 && demand.source == demand.destination)
        {
            return; // the diagonal of a traffic matrix
        }
        const double start = Has(START) ? ParseSeconds(GetWithUnit(START)) : 0;
        demand.rate.Set(start, rate);
        if (Has(STOP) || Has(DURATION))
        {
            const double stop = Has(STOP) ? ParseSeconds(GetWithUnit(STOP))
                                          : start + ParseSeconds(GetWithUnit(DURATION));
            Require(stop > start, "the flow stops at ", stop, " s, which is not after its start");
            demand.rate.Set(stop, 0);
        }
        if (Has(ROUTE))
        {
            demand.route = GetRoute(demand.source, demand.destination);
            demand.reroutes = false;
        }
        m_network.AddFlow(std::move(demand));
    }

    DelimitedFile m_file;                                 //!< The table
    LinkNetwork& m_network;                               //!< Receives the flows
    std::array<Quantity::Heading, FIELD_COUNT> m_columns; //!< Past the last column if absent
};

} // namespace

void
ReadDemandTable(std::string text, const std::string& name, LinkNetwork& network)
{
    RefuseOtherFormats(
        text,
        name,
        {{".*<network [^>]*sndlib|<demandValue>",
          "the XML of SNDlib",
          "write the source, target and demandValue of each <demand> as a row under the header "
          "'source,destination,rate (Mbit/s)', as pandas' read_xml() and to_csv() can"},
         {"[?]SNDlib|DEMANDS [(]",
          "SNDlib's native format",
          "write the two nodes and the demand value of each line of DEMANDS as a row under the "
          "header "
          "'source,destination,rate (Mbit/s)'"},
         {"<TrafficMatrixFile",
          "a traffic matrix of TOTEM",
          "write each <dst> as a row under the header 'source,destination,rate (kbit/s)'"},
         {".*<graphml|graph *[[]", "a topology", "demands are rows 'source,destination,rate'"}});
    RefuseMarkup(text, name);
    LinkNetwork extended = network;
    DemandReader(std::move(text), name, extended).Read();
    network = std::move(extended);
}

} // namespace ns3::ipa
