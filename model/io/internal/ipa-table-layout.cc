/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../common/internal/ipa-parse.h"
#include "ipa-delimited-file.h"
#include "ipa-headings.h"

#include <algorithm>
#include <set>

// Finds how a table is laid out: what separates its cells, and what stands above its data.

namespace ns3::ipa
{

namespace
{

using Columns = std::vector<DelimitedFile::Column>;
using Preamble = DelimitedFile::Preamble;
using Cells = std::vector<std::string>;

/// How many rows decide the delimiter, and may stand above the header.
constexpr std::size_t SAMPLE_ROWS = 200;

/// A wider row is not searched for known names, which would be slow.
constexpr std::size_t WIDEST_HEADER = 2000;

constexpr std::string_view DIGITS = "0123456789";

bool
IsLetter(char c)
{
    return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c & 0x80) != 0;
}

/// @return whether the cell is a number, or what stands in the place of one when a file is bad
bool
IsMeantAsNumber(const std::string& cell)
{
    static const std::set<std::string> missing =
        {"nan", "inf", "infinity", "na", "null", "none", "div0", "ref", "num"};
    const std::size_t first = cell.find_first_not_of("+-.,\"'");
    return first != std::string::npos &&
           (DIGITS.find(cell[first]) != std::string_view::npos ||
            missing.count(ToColumn(cell).name) > 0 || cell == "#VALUE!");
}

bool
IsWordsOnly(const Cells& cells)
{
    return std::none_of(cells.begin(), cells.end(), IsMeantAsNumber);
}

/// @return whether there are two words of two letters or more, as in a sentence
bool
IsProse(const Cells& cells)
{
    std::size_t words = 0;
    for (const std::string& cell : cells)
    {
        std::size_t letters = 0;
        for (const char c : cell)
        {
            letters = IsLetter(c) ? letters + 1 : 0;
            words += letters == 2 ? 1 : 0;
        }
    }
    return words >= 2;
}

/// @return the delimiter of a first line such as "sep=;", which is blanked; 0 without that line
char
TakeSepLine(std::string& text)
{
    const std::size_t at = text.rfind('"', 0) == 0 ? 1 : 0;
    const std::size_t end = std::min(text.find('\n'), text.size());
    if (end < at + 5 || text.compare(at, 4, "sep=") != 0 ||
        std::string_view(",;\t| ").find(text[at + 4]) == std::string_view::npos)
    {
        return 0;
    }
    const char delimiter = text[at + 4];
    text.erase(0, end);
    return delimiter;
}

/// @return the share that passes the test, of the first rows that have a digit
double
ShareOfRows(std::string_view text, char delimiter, const std::function<bool(const Cells&)>& test)
{
    double rows = 0;
    double passed = 0;
    RowScanner scanner(text, delimiter);
    for (std::size_t i = 0; i < SAMPLE_ROWS && scanner.Next(); ++i)
    {
        const Cells& cells = scanner.cells;
        if (std::any_of(cells.begin(), cells.end(), [](const std::string& cell) {
                return cell.find_first_of(DIGITS) != std::string::npos;
            }))
        {
            ++rows;
            passed += test(cells) ? 1 : 0;
        }
    }
    return passed / std::max(rows, 1.0);
}

bool
IsUnit(std::string_view text)
{
    return ToTimeUnit(text) || ToDataUnit(text) || ToBitRateUnit(text) || ToPacketRateUnit(text) ||
           ToLower(text) == "packets";
}

/// @return whether a cell is a number, with or without a unit joined to it
bool
IsQuantity(const std::string& cell)
{
    const std::size_t unit = cell.find_last_of(DIGITS) + 1;
    return IsNumber(cell) || (IsNumber(cell.substr(0, unit)) &&
                              (cell.substr(unit) == "%" || IsUnit(cell.substr(unit))));
}

/// @return whether tabs only align the numbers: they come in runs, or some rows have spaces instead
bool
TabsAreBlanks(std::string_view text)
{
    RowScanner first(text, '\t');
    if (first.Next() && first.cells.size() >= 2 && IsWordsOnly(first.cells))
    {
        return false; // a header, which is aligned in the same way
    }
    const auto hasGap = [](const Cells& row) { return std::count(row.begin(), row.end(), "") > 0; };
    const auto hasSpaces = [](const Cells& row) {
        return (row.size() == 1 && !IsProse(row)) ||
               std::any_of(row.begin(), row.end(), [](const std::string& cell) {
                   const Cells parts = SplitList(cell, ' ');
                   return parts.size() > 1 && IsQuantity(parts.front()) && IsQuantity(parts.back());
               });
    };
    return ShareOfRows(text, '\t', hasGap) >= 0.5 || ShareOfRows(text, '\t', hasSpaces) > 0;
}

bool
IsUnitsRow(const Cells& cells)
{
    return std::all_of(cells.begin(), cells.end(), [](const std::string& cell) {
        const DelimitedFile::Column column = ToColumn(cell);
        return column.name.empty() ? !column.unit.empty() || cell.size() < 2 : IsUnit(cell);
    });
}

/// @return the headings; between blanks, "(s)" and "in s" belong to the word before them
Columns
ToColumns(const Cells& cells, char delimiter)
{
    Columns columns;
    for (std::size_t i = 0; i < cells.size(); ++i)
    {
        DelimitedFile::Column column = ToColumn(cells[i]);
        const bool mayBeUnit = delimiter == RowScanner::BLANKS && !columns.empty();
        if (mayBeUnit && column.name.empty() && !column.unit.empty())
        {
            columns.back().unit = column.unit;
        }
        else if (mayBeUnit && column.name == "in" && i + 1 < cells.size() && IsUnit(cells[i + 1]))
        {
            columns.back().unit = cells[++i];
        }
        else
        {
            columns.push_back(std::move(column));
        }
    }
    return columns;
}

std::string
Join(const Cells& cells)
{
    std::string text;
    for (const std::string& cell : cells)
    {
        text += (text.empty() ? "" : " ") + cell;
    }
    return text;
}

/// Tells the header from titles, comments and data.
class PreambleReader
{
  public:
    PreambleReader(const RowScanner& start, char delimiter, DelimitedFile::Content content)
        : m_result{start},
          m_delimiter(delimiter),
          m_isNumeric(content == DelimitedFile::Content::NUMBERS)
    {
        // Only the rows above the first that is surely data can be titles or the header.
        for (RowScanner row = start; m_rows.size() < SAMPLE_ROWS && row.Next(true);)
        {
            const Cells& cells = row.cells;
            if (row.isComment)
            {
                m_result.notes.push_back({row.line, Join(cells)});
                if (!m_rows.empty() && m_rows.back().isComment)
                {
                    m_rows.pop_back(); // of several comments, only the last can be the header
                }
            }
            else
            {
                m_width = cells.size();
                if (m_isNumeric ? std::count_if(cells.begin(), cells.end(), IsNumber) >= 2
                                : cells.size() >= 3 && IsMeantAsNumber(cells[2]))
                {
                    break;
                }
            }
            m_rows.push_back(row);
        }
    }

    Preamble Read(const DelimitedFile::Recognizer& isKnown)
    {
        FindKnownHeader(isKnown);
        PassTitles();
        std::vector<DelimitedFile::Note>& notes = m_result.notes;
        for (const RowScanner& row : m_rows)
        {
            if (!row.isComment && row.line <= m_result.end.line)
            {
                notes.push_back({row.line, Join(row.cells)});
            }
        }
        const auto isHeader = [this](const DelimitedFile::Note& note) {
            return note.line == m_result.headerLine || note.line == m_unitsLine;
        };
        notes.erase(std::remove_if(notes.begin(), notes.end(), isHeader), notes.end());
        return m_result;
    }

  private:
    /// @return a row's headings. Above columns between blanks, they may have commas between them.
    Columns GetColumns(const RowScanner& row) const
    {
        const Cells listed = SplitList(Join(row.cells));
        return m_delimiter == RowScanner::BLANKS && listed.size() == m_width && m_width > 1
                   ? ToColumns(listed, ',')
                   : ToColumns(row.cells, m_delimiter);
    }

    /// The header is the last row with the most known names. Whatever is above it is a title.
    void FindKnownHeader(const DelimitedFile::Recognizer& isKnown)
    {
        std::size_t mostKnown = m_isNumeric ? 1 : 2;
        for (const RowScanner& row : m_rows)
        {
            const Cells& cells = row.cells;
            if (cells.size() > WIDEST_HEADER)
            {
                continue;
            }
            Columns columns = GetColumns(row);
            const auto known =
                static_cast<std::size_t>(std::count_if(columns.begin(), columns.end(), isKnown));
            const bool mayBeProse = row.isComment || m_delimiter == RowScanner::BLANKS;
            const bool fits = !mayBeProse || columns.size() == m_width || known == columns.size();
            const bool isUnits = !m_result.header.empty() && IsUnitsRow(cells);
            const bool mayBeHeader =
                row.isComment ? m_result.header.empty() && known >= 2 && columns.size() >= m_width
                              : !IsMeantAsNumber(cells[0]) && (known >= 2 || IsWordsOnly(cells));
            if (known >= mostKnown && columns.size() >= 2 && fits && !isUnits && mayBeHeader)
            {
                mostKnown = known;
                m_result.header = std::move(columns);
                m_result.headerLine = row.line;
                m_result.end = row;
            }
        }
    }

    /// Passes a row of units and, without known names, the rows that cannot be damaged data.
    void PassTitles()
    {
        Columns& header = m_result.header;
        const bool isNamed = !header.empty();
        for (const RowScanner& row : m_rows)
        {
            const Cells& cells = row.cells;
            if (row.isComment || row.line <= m_result.headerLine)
            {
                continue;
            }
            if (cells.size() <= header.size() && IsUnitsRow(cells))
            {
                TakeUnits(row);
                return;
            }
            const bool isTitle =
                m_isNumeric ? IsWordsOnly(cells) || (cells.size() != m_width && IsProse(cells))
                            : cells.size() == 1;
            if (isNamed || !isTitle)
            {
                return;
            }
            if (Columns columns = GetColumns(row); m_isNumeric && columns.size() == m_width)
            {
                header = std::move(columns);
                m_result.headerLine = row.line;
            }
            m_result.end = row;
        }
    }

    void TakeUnits(const RowScanner& row)
    {
        const Cells& cells = row.cells;
        for (std::size_t i = 0; i < cells.size(); ++i)
        {
            const DelimitedFile::Column column = ToColumn(cells[i]);
            if (!column.name.empty() || !column.unit.empty())
            {
                m_result.header[i].unit = column.name.empty() ? column.unit : cells[i];
            }
        }
        m_unitsLine = row.line;
        m_result.end = row;
    }

    Preamble m_result;              //!< So far
    char m_delimiter;               //!< Between cells
    bool m_isNumeric;               //!< Whether the columns hold numbers
    std::vector<RowScanner> m_rows; //!< Those that may not be data
    std::size_t m_width{0};         //!< Of the data
    std::size_t m_unitsLine{0};     //!< Of the row of units, if any
};

} // namespace

DelimitedFile::Column
ToColumn(std::string_view heading)
{
    DelimitedFile::Column column;
    const std::size_t open = heading.find_first_of("([");
    if (open != std::string_view::npos && (heading.back() == ')' || heading.back() == ']'))
    {
        column.unit = Trim(heading.substr(open + 1, heading.size() - open - 2));
        heading = heading.substr(0, open);
    }
    column.text = Trim(heading);
    for (const char c : ToLower(heading))
    {
        if (IsLetter(c) || DIGITS.find(c) != std::string_view::npos)
        {
            column.name += c;
        }
    }
    return column;
}

bool
IsNumber(std::string cell)
{
    const std::size_t comma = cell.find(',');
    if (comma != std::string::npos && comma > 0 && comma + 1 < cell.size())
    {
        cell[comma] = '.';
    }
    return ToNumber(cell).has_value();
}

char
DetectDelimiter(std::string& text)
{
    if (const char declared = TakeSepLine(text))
    {
        return declared;
    }
    if (text.find_first_of(DIGITS) == std::string::npos) // a header without rows
    {
        const std::size_t first = text.find_first_of(",;\t");
        return first == std::string::npos ? RowScanner::BLANKS : text[first];
    }
    const auto isSplit = [](const Cells& row) {
        // A wrong delimiter leaves the true one, or a quote, at the edge of the first cell.
        const std::string& first = row[0];
        return row.size() >= 2 &&
               (first.empty() || (first[0] != '"' && first.back() != ',' && first.back() != ';'));
    };
    const auto isNumbers = [](const Cells& row) {
        return row.size() >= 2 && std::all_of(row.begin(), row.end(), IsQuantity);
    };
    const bool blanksFit = ShareOfRows(text, RowScanner::BLANKS, isNumbers) >= 0.5;
    if (ShareOfRows(text, '\t', isSplit) >= 0.5)
    {
        return blanksFit && TabsAreBlanks(text) ? RowScanner::BLANKS : '\t';
    }
    if (ShareOfRows(text, ';', isSplit) >= 0.5)
    {
        return ';';
    }
    if (!blanksFit && ShareOfRows(text, ',', isSplit) >= 0.5)
    {
        return ',';
    }
    for (const char delimiter : {',', ';'}) // all columns but the first may be empty
    {
        const auto endsWithIt = [delimiter](const Cells& row) {
            return row.size() == 1 && row[0].back() == delimiter;
        };
        if (ShareOfRows(text, RowScanner::BLANKS, endsWithIt) >= 0.5)
        {
            return delimiter;
        }
    }
    return RowScanner::BLANKS;
}

Preamble
ReadPreamble(const RowScanner& start,
             char delimiter,
             DelimitedFile::Content content,
             const DelimitedFile::Recognizer& isKnown)
{
    return PreambleReader(start, delimiter, content).Read(isKnown);
}

} // namespace ns3::ipa
