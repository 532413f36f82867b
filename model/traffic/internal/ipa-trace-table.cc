/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../common/internal/ipa-parse.h"
#include "../../common/internal/ipa-warning-codes.h"
#include "../../io/internal/ipa-headings.h"
#include "../../io/internal/ipa-text-file.h"
#include "ipa-trace-formats.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

namespace ns3::ipa
{

namespace
{

constexpr int64_t SECOND = 1'000'000'000;

/// @return the bytes in a unit. Headings are often all in lower case, so "kb" is unclear. So is
/// "b", which is read as bytes with a warning.
std::optional<double>
ToSizeUnit(std::string_view unit)
{
    const std::optional<double> bits = ToDataUnit(unit == "b" ? "B" : unit);
    return bits && (unit == "b" || unit.back() != 'b') ? std::optional(*bits / 8) : std::nullopt;
}

const Quantity&
GetSizeQuantity()
{
    static const Quantity size = [] {
        Quantity quantity{
            "size, such as bytes or bits",
            Combine({"", "frame", "packet", "pkt", "wire", "orig", "original"},
                    {"size", "length", "len", "sizes", "lengths", "sizeonwire", "lengthonwire"}),
            ToSizeUnit};
        quantity.names.insert(quantity.names.begin() + 1, "framelen");
        quantity.names.insert(quantity.names.end(),
                              {"packetbytes", "pktbytes",  "framebytes", "bytesonwire", "nbytes",
                               "numbytes",    "länge",     "laenge",     "größe",       "groesse",
                               "taille",      "longueur",  "tamaño",     "longitud",    "tamanho",
                               "dimensione",  "lunghezza", "lengte",     "rozmiar",     ""});
        return quantity;
    }();
    return size;
}

void
RefuseOtherTraces(std::string_view text, const std::string& name)
{
    RefuseOtherFormats(text,
                       name,
                       {{"[-+rdt] [0-9.e+-]+ (/NodeList/|ns3::)",
                         "an ASCII trace of ns-3",
                         "it does not give each packet's size; write a capture with EnablePcap() "
                         "in place of EnableAscii()"},
                        {"[-+rd] [0-9.]+ [0-9]+ [0-9]+ [a-z]+ [0-9]+ [-A-Z]{7}",
                         "a trace of ns-2",
                         "take one link's arrivals with awk '$1 == \"+\" && $3 == FROM && $4 == TO "
                         "{print $2, $6}'"},
                        {"[0-9:.]+ ([a-z0-9]+ +(In|Out) +)?(IP6?|ARP,) ",
                         "the text that tcpdump prints",
                         "give the capture itself, which 'tcpdump -w FILE' writes"},
                        {"Frame [0-9]+: [0-9]+ bytes on wire|<pdml|<psml|\"_index\": "
                         "\"packets|[0-9]+ +[0-9.]+ +[^ ]+ (→|->) ",
                         "a listing of Wireshark or tshark",
                         "give the capture itself, or export it as CSV"},
                        {"<FlowMonitor",
                         "a file of FlowMonitor",
                         "it holds totals and not packets; write a capture with EnablePcap()"},
                        {"\\[ *ID\\] Interval|Date (first seen|flow start)|#separator ",
                         "a report of iperf, nfdump or Zeek",
                         "it holds totals and not packets; capture those with 'tcpdump -w FILE'"}});
    RefuseMarkup(text, name);
}

/**
 * @param text a time
 * @param unit the seconds in its unit
 * @return the nearest whole number of nanoseconds, without the rounding of a double
 */
int64_t
ToNanoseconds(const std::string& text, double unit)
{
    const double estimate = ParseNumber(text) * unit * 1e9;
    if (std::abs(estimate) >= static_cast<double>(TraceBuilder::MAX_NANOSECONDS))
    {
        Fail("the time ",
             Quote(text),
             " is too large; if it is not in seconds, give its unit in a header, as in 'time "
             "(ms),size'");
    }
    std::optional<Decimal> decimal =
        std::abs(estimate) < 1e14 || unit > 1 ? std::nullopt : ToDecimal(Trim(text));
    if (!decimal) // within a day, the double is right to a few hundredths
    {
        return std::llround(estimate);
    }
    decimal->exponent += 9 + std::lround(std::log10(unit));
    return decimal->Round().value_or(0);
}

/// Turns the rows of a table into packets.
class TraceTableReader
{
  public:
    TraceTableReader(std::string text, const std::string& name, TraceBuilder& trace)
        : m_file(IsKnown, std::move(text), name, DelimitedFile::Content::NUMBERS),
          m_trace(trace)
    {
        FindColumns();
        CheckHeadings();
        GetTimeQuantity().CheckNotes(m_file, m_time);
        GetSizeQuantity().CheckNotes(m_file, m_size);
        for (const auto& [line, note] : m_file.GetNotes())
        {
            const std::string lower = ToLower(note);
            for (const char* word : {"interarrival",
                                     "inter-arrival",
                                     "inter_arrival",
                                     "inter arrival",
                                     "inter-packet",
                                     "delta",
                                     "gap between",
                                     "gaps between",
                                     "time between",
                                     "since previous",
                                     "since the previous",
                                     "since last",
                                     "since the last"})
            {
                Require(m_isTimeNamed || lower.find(word) == std::string::npos,
                        name,
                        ":",
                        line,
                        ": this line speaks of '",
                        word,
                        "', but it is not a header; add the header 'gap,size' or 'time,size'");
            }
        }
    }

    void Read()
    {
        // The export of a capture is as slightly out of order as the capture. Without a heading,
        // times that go back are more likely gaps.
        constexpr int64_t slack = 100'000;
        TraceBuilder::Clock clock{m_isTimeNamed ? slack : 0,
                                  "sort the rows by time, or if the column holds the time since "
                                  "the packet before, name it 'gap'"};
        m_file.ForEachRow([&] {
            Require((m_isTimeNamed && m_isSizeNamed) || m_file.GetWidth() <= 2,
                    "with more than two columns, a header must name the columns 'time' and 'size'");
            Require(m_file.Has(m_size.column),
                    "the size is missing: column ",
                    m_size.column + 1,
                    " has no value");
            CheckSideColumns();
            const int64_t nanoseconds = m_hasGaps ? AddGap() : GetTime();
            m_trace.Add(nanoseconds, m_file.GetNumber(m_size.column) * m_size.scale, clock);
            m_wasNumbered =
                std::exchange(m_isNumbered, m_file.Has(0) && ToNumber(m_file.GetText(0)));
            m_lastLine = m_file.GetLine();
        });
        CheckLastRow();
        CheckRowNumbers();
    }

  private:
    /// @return whether a heading starts with a known name, so that its row is to be understood
    static bool IsKnown(const DelimitedFile::Column& column)
    {
        const auto isUnderstood = [](const DelimitedFile::Column& heading) {
            return GetTimeQuantity().Read(heading) || GetSizeQuantity().Read(heading) ||
                   GetGapQuantity().Read(heading);
        };
        return isUnderstood(column) || GetIndexQuantity().Read(column) ||
               isUnderstood(ToColumn(column.text.substr(0, column.text.find('_'))));
    }

    /// @return the first of two columns such as "sec,usec" that hold the parts of one time, if any
    std::optional<Quantity::Heading> FindSplitTime()
    {
        const std::vector<DelimitedFile::Column>& header = m_file.GetHeader();
        for (std::size_t i = 0; i + 1 < header.size(); ++i)
        {
            std::optional<Quantity::Heading> whole = GetTimeQuantity().Read(header[i]);
            std::optional<Quantity::Heading> part = GetTimeQuantity().Read(header[i + 1]);
            if (!whole || !part || whole->scale != 1 || part->scale >= 1)
            {
                continue;
            }
            const auto isOtherwise = [&](const std::vector<std::string>& row) {
                return row.size() > i + 1 && ToNumber(row[i + 1]) &&
                       (row[i].find_first_not_of("0123456789") != std::string::npos ||
                        ToNumber(row[i + 1]) >= std::round(1 / part->scale));
            };
            const auto rows = m_file.PeekRows(1000);
            if (std::none_of(rows.begin(), rows.end(), isOtherwise))
            {
                whole->column = i;
                part->column = i + 1;
                m_fraction = part;
                m_trace.Warn(code::SPLIT_TIME,
                             Concat("the columns ",
                                    QuoteHeading(header[i]),
                                    " and ",
                                    QuoteHeading(header[i + 1]),
                                    " were added up, as whole seconds and their fraction. If they "
                                    "are not that, delete one."));
                return whole;
            }
        }
        return std::nullopt;
    }

    void FindColumns()
    {
        std::optional<Quantity::Heading> time = FindSplitTime();
        if (!time)
        {
            time = GetTimeQuantity().Find(m_file);
        }
        if (!time)
        {
            time = GetGapQuantity().Find(m_file);
            m_hasGaps = time.has_value();
        }
        const std::optional<Quantity::Heading> size = GetSizeQuantity().Find(m_file);
        m_isTimeNamed = time.has_value();
        m_isSizeNamed = size.has_value();
        m_time = time.value_or(Quantity::Heading{size && size->column == 0 ? 1U : 0U});
        m_size = size.value_or(Quantity::Heading{m_time.column == 0 ? 1U : 0U});
        if (m_size.unit == "b")
        {
            m_trace.Warn(code::SIZE_UNIT,
                         "the unit 'b' was read as bytes. Write 'bytes' or 'bits'.");
        }
    }

    void CheckHeadings()
    {
        static const Quantity count{"", {"count", "packets", "pkts", "packetcount", "numpackets"}};
        static const Quantity unit{"", {"unit", "units", "timeunit", "sizeunit"}};
        const std::vector<DelimitedFile::Column>& header = m_file.GetHeader();
        for (std::size_t i = 0; i < header.size(); ++i)
        {
            const bool isGuessed =
                (i == m_time.column && !m_isTimeNamed) || (i == m_size.column && !m_isSizeNamed);
            Require(!isGuessed || header.size() > 2 || IsPlaceholder(header[i]),
                    m_file.LocateHeader(),
                    ": the heading ",
                    QuoteHeading(header[i]),
                    " is not understood; ",
                    i == m_size.column
                        ? "if the column holds each packet's size on the wire, name it 'size "
                          "(bytes)' or 'size (bits)'"
                        : "name the column 'time' if it holds times of arrival, or 'gap' if it "
                          "holds the time since the packet before, with a unit as in 'time (ms)'");
            if (count.Read(header[i]))
            {
                m_countColumns.push_back(i);
            }
            else if (unit.Read(header[i]))
            {
                m_unitColumns.emplace(i, false);
            }
        }
    }

    /// Throws Error if a cell says that the row is not one packet, or that it has other units.
    void CheckSideColumns()
    {
        const auto require = [this](bool isHarmless, std::size_t column) {
            if (!isHarmless)
            {
                Fail("the column ",
                     QuoteHeading(m_file.GetHeader()[column]),
                     " would be ignored; a trace has one row for each packet, with units in the "
                     "header");
            }
        };
        const auto before = static_cast<double>(m_trace.packets.size());
        for (const std::size_t column : m_countColumns)
        {
            const auto count = m_file.Has(column) ? ToNumber(m_file.GetText(column)) : 1;
            const bool isRowNumber = count == before || count == before + 1;
            require(count == 1.0 || isRowNumber, column);
        }
        for (auto& [column, isReported] : m_unitColumns)
        {
            const std::string text = m_file.Has(column) ? m_file.GetText(column) : "";
            if (ToTimeUnit(text) || ToDataUnit(text))
            {
                require(ToTimeUnit(text) == m_time.scale || ToSizeUnit(text) == m_size.scale,
                        column);
            }
            else if (!text.empty() && !std::exchange(isReported, true))
            {
                m_trace.Warn(code::IGNORED_COLUMN,
                             Concat("the column ",
                                    QuoteHeading(m_file.GetHeader()[column]),
                                    " is not used: ",
                                    Quote(text),
                                    " is no unit of time or size."));
            }
        }
    }

    int64_t GetTime()
    {
        Require(m_file.GetText(m_time.column).find(':') == std::string::npos,
                "times must be numbers, not clock times; in Wireshark, choose seconds under View, "
                "Time Display Format");
        const int64_t time = ToNanoseconds(m_file.GetQuantity(m_time.column), m_time.scale);
        if (!m_fraction)
        {
            return time;
        }
        const int64_t part =
            ToNanoseconds(m_file.GetQuantity(m_fraction->column), m_fraction->scale);
        Require(time % SECOND == 0 && part >= 0 && part < SECOND,
                "the two columns of times are not whole seconds and a fraction here; delete one");
        return time + part;
    }

    /// @return the time of this row. The first has no packet before it, so its gap may be missing.
    int64_t AddGap()
    {
        if (!m_trace.packets.empty())
        {
            const double gap = m_file.GetNumber(m_time.column);
            Require(gap >= 0, "the gap ", gap, " is negative");
            m_elapsed += static_cast<long double>(gap) * m_time.scale * 1e9L;
            Require(m_elapsed < TraceBuilder::MAX_NANOSECONDS,
                    "the gaps add up to more than a century");
        }
        return std::llround(m_elapsed);
    }

    /// Looks for a row of totals whose label is missing, or is in an unknown language.
    void CheckLastRow()
    {
        PacketTrace& packets = m_trace.packets;
        double sizes = 0;
        double times = 0;
        for (std::size_t i = 0; i + 1 < packets.size(); ++i)
        {
            sizes += packets[i].size;
            times += static_cast<double>(packets[i].nanoseconds);
        }
        if (packets.size() < 3 || sizes != packets.back().size)
        {
            return;
        }
        const bool isLabelled = m_wasNumbered && !m_isNumbered;
        const bool addsTimes =
            std::abs(times - static_cast<double>(packets.back().nanoseconds)) < 1e3;
        const std::string finding =
            Concat("the size in line ", m_lastLine, " is the sum of all others. ");
        if (isLabelled || (addsTimes && packets.size() > 3))
        {
            packets.pop_back();
            m_trace.Warn(code::TOTAL_ROW, finding + "The row was taken for a total, and left out.");
        }
        else if (packets.size() > 3)
        {
            m_trace.Warn(code::TOTAL_ROW,
                         finding + "It was read as a packet; delete it if it is a total.");
        }
    }

    void CheckRowNumbers()
    {
        const PacketTrace& packets = m_trace.packets;
        const auto isNotNext = [](const TracePacket& a, const TracePacket& b) {
            return b.nanoseconds - a.nanoseconds != SECOND;
        };
        if (!m_isTimeNamed && packets.size() >= 4 &&
            (packets[0].nanoseconds == 0 || packets[0].nanoseconds == SECOND) &&
            std::adjacent_find(packets.begin(), packets.end(), isNotNext) == packets.end())
        {
            m_trace.Warn(code::ROW_NUMBERS,
                         "the first column counts the rows, but was read as seconds. If it does "
                         "hold times, add the header 'time,size'.");
        }
    }

    DelimitedFile m_file;      //!< The table
    TraceBuilder& m_trace;     //!< Receives its packets
    Quantity::Heading m_time;  //!< The column of times or gaps
    Quantity::Heading m_size;  //!< The column of sizes
    bool m_isTimeNamed{false}; //!< Whether a heading says what the times are
    bool m_isSizeNamed{false}; //!< Whether one says what the sizes are
    bool m_hasGaps{false};     //!< Whether a time counts from the packet before
    long double m_elapsed{0};  //!< The sum of the gaps, in nanoseconds
    bool m_isNumbered{false};  //!< Whether the latest row starts with a number
    bool m_wasNumbered{false}; //!< Whether the row before it does
    std::size_t m_lastLine{0}; //!< Of the latest row

    std::optional<Quantity::Heading> m_fraction; //!< The column that adds to whole seconds, if any
    std::vector<std::size_t> m_countColumns;     //!< Those that may count packets
    std::map<std::size_t, bool> m_unitColumns;   //!< Those that may give units, and if warned of
};

} // namespace

void
ReadTraceTable(std::string text, const std::string& name, TraceBuilder& trace)
{
    RefuseOtherTraces(text, name);
    TraceTableReader(std::move(text), name, trace).Read();
}

} // namespace ns3::ipa
