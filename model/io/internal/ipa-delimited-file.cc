/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-delimited-file.h"

#include "../../common/internal/ipa-parse.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <set>

namespace ns3::ipa
{

namespace
{

/// @return the length of the space or tab that starts the text, or 0
std::size_t
BlankLength(std::string_view text)
{
    switch (text.empty() ? '\n' : text[0])
    {
    case ' ':
    case '\t':
    case '\f':
        return 1;
    case '\xC2':
        return text.substr(0, 2) == "\xC2\xA0" ? 2 : 0; // no-break space
    case '\xE2':
        text = text.substr(0, 3); // narrow no-break space, zero-width space
        return text == "\xE2\x80\xAF" || text == "\xE2\x80\x8B" ? 3 : 0;
    default:
        return 0;
    }
}

std::string_view
TrimBlanks(std::string_view text)
{
    std::size_t begin = text.size();
    std::size_t end = begin;
    for (std::size_t i = 0; i < text.size();)
    {
        const std::size_t blank = BlankLength(text.substr(i));
        if (blank == 0)
        {
            begin = std::min(begin, i);
            end = i + 1;
        }
        i += std::max<std::size_t>(blank, 1);
    }
    return text.substr(begin, end - begin);
}

/// @return the length of the mark of a comment or a code fence that starts the text, or 0
std::size_t
CommentMarkLength(std::string_view text)
{
    if (text[0] == '#')
    {
        // A spreadsheet's error is a bad value, and must not hide its row.
        for (const std::string_view error :
             {"#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!"})
        {
            if (text.substr(0, error.size()) == error)
            {
                return 0;
            }
        }
        return 1;
    }
    return text[0] == '%' ? 1 : text.substr(0, 2) == "//" ? 2 : text.substr(0, 3) == "```" ? 3 : 0;
}

/// @return whether a mark in the digits may separate thousands, as in 1,234 but not 0,234 or 1,23
bool
MayBeThousands(std::string_view digits, std::size_t mark)
{
    return mark >= 1 && mark <= 3 && digits[0] != '0' && digits.size() == mark + 4;
}

/// @return the digits and marks that start a cell after its sign
std::string_view
LeadingDigits(std::string_view cell)
{
    cell.remove_prefix(std::min(cell.find_first_not_of("+-"), cell.size()));
    return cell.substr(0, cell.find_first_not_of("0123456789.,"));
}

/// A word such as "Total" or "Mean".
struct Label
{
    std::size_t column; //!< Where it stands
    bool mayBeName;     //!< Whether it could also be data, as a host called "max" is
};

std::optional<Label>
FindLabel(const std::vector<std::string>& cells)
{
    static const std::set<std::string> totals = {"total",
                                                 "totals",
                                                 "grandtotal",
                                                 "subtotal",
                                                 "sum",
                                                 "summe",
                                                 "gesamt",
                                                 "gesamtergebnis",
                                                 "totale",
                                                 "totaal",
                                                 "somme",
                                                 "suma"};
    static const std::set<std::string> others = {"all",
                                                 "overall",
                                                 "mean",
                                                 "average",
                                                 "avg",
                                                 "median",
                                                 "min",
                                                 "minimum",
                                                 "max",
                                                 "maximum",
                                                 "count",
                                                 "std",
                                                 "stdev",
                                                 "mittelwert",
                                                 "moyenne"};
    constexpr std::size_t longest = 20;
    bool isFirst = true;
    for (std::size_t column = 0; column < cells.size(); ++column)
    {
        const std::string& cell = cells[column];
        if (!cell.empty() && cell[0] >= 'A' && cell.size() <= longest)
        {
            const std::string word = ToColumn(cell).name;
            const bool isTotal = totals.count(word) > 0;
            if (isTotal || (isFirst && (others.count(word) > 0 || word.rfind("total", 0) == 0)))
            {
                return Label{column, !isTotal || !isFirst};
            }
        }
        isFirst = isFirst && cell.empty();
    }
    return std::nullopt;
}

/// Tells rows of totals from rows of data that have such a word in a column of names.
class SummaryFinder
{
  public:
    explicit SummaryFinder(RowScanner start)
        : m_unsurveyed(std::move(start))
    {
    }

    /// @return whether a row is one of totals; the rows must come in order
    bool IsSummary(const RowScanner& row)
    {
        const std::vector<std::string>& cells = row.cells;
        const std::optional<Label> label = FindLabel(cells);
        if (!label || !label->mayBeName)
        {
            return label.has_value();
        }
        Survey();
        const std::vector<std::string>& usual = m_firstPlain.empty() ? cells : m_firstPlain;
        const bool isAmongNames = label->column < usual.size() && !usual[label->column].empty() &&
                                  !IsNumber(usual[label->column]);
        // Totals stand below the data, or else lack some of its numbers.
        const bool isAboveData = m_firstPlain.empty() || row.line < m_lastPlainLine;
        if (isAmongNames && isAboveData && CountNumbers(cells) >= CountNumbers(usual))
        {
            m_names.insert(cells[label->column]);
        }
        return m_names.count(cells[label->column]) == 0;
    }

  private:
    static std::ptrdiff_t CountNumbers(const std::vector<std::string>& cells)
    {
        return std::count_if(cells.begin(), cells.end(), IsNumber);
    }

    /// Finds the first and the last row without a label, unless that is done.
    void Survey()
    {
        while (m_unsurveyed.Next())
        {
            if (!FindLabel(m_unsurveyed.cells))
            {
                m_lastPlainLine = m_unsurveyed.line;
                if (m_firstPlain.empty())
                {
                    m_firstPlain = m_unsurveyed.cells;
                }
            }
        }
    }

    RowScanner m_unsurveyed;               //!< The rows that Survey() has not seen
    std::vector<std::string> m_firstPlain; //!< The first row without a label
    std::size_t m_lastPlainLine{0};        //!< Where the last such row stands
    std::set<std::string> m_names;         //!< Labels that have turned out to be data
};

} // namespace

RowScanner::RowScanner(std::string_view text, char delimiter)
    : m_rest(text),
      m_delimiter(delimiter)
{
}

void
RowScanner::SkipBlanks()
{
    while (const std::size_t blank = BlankLength(m_rest))
    {
        if (m_rest[0] == '\t' && m_delimiter == '\t')
        {
            return;
        }
        m_rest.remove_prefix(blank);
    }
}

void
RowScanner::SkipLine()
{
    m_rest.remove_prefix(std::min(m_rest.find('\n'), m_rest.size()));
}

bool
RowScanner::AtCellEnd() const
{
    if (m_rest.empty() || m_rest[0] == '\n' || m_rest[0] == m_delimiter)
    {
        return true;
    }
    return m_delimiter == BLANKS ? BlankLength(m_rest) > 0 : m_rest.substr(0, 3) == " # ";
}

bool
RowScanner::ReadQuoted(std::string& cell)
{
    if (m_rest[0] != '"' || isComment)
    {
        return false;
    }
    const std::string_view start = m_rest;
    for (std::size_t quote = 0; (quote = m_rest.find('"', 1)) != std::string_view::npos;)
    {
        cell += m_rest.substr(1, quote - 1);
        m_rest.remove_prefix(quote + 1);
        if (m_rest.substr(0, 1) == "\"")
        {
            cell += '"';
            continue;
        }
        if (!AtCellEnd())
        {
            SkipBlanks();
        }
        if (!AtCellEnd())
        {
            break;
        }
        m_restLine += std::count(cell.begin(), cell.end(), '\n');
        cell = std::string(TrimBlanks(cell));
        return true;
    }
    m_rest = start;
    return false;
}

void
RowScanner::ReadCells()
{
    for (SkipBlanks(); !m_rest.empty() && m_rest[0] != '\n'; SkipBlanks())
    {
        if (cells.size() > MAX_CELLS || m_rest.substr(0, 2) == "# ")
        {
            SkipLine();
            break;
        }
        std::string& cell = cells.emplace_back();
        if (!ReadQuoted(cell))
        {
            const std::string_view start = m_rest;
            while (!AtCellEnd())
            {
                m_rest.remove_prefix(1);
            }
            cell = TrimBlanks(start.substr(0, start.size() - m_rest.size()));
        }
        if (!m_rest.empty() && m_rest[0] == m_delimiter)
        {
            m_rest.remove_prefix(1);
        }
    }
    while (!cells.empty() && cells.back().empty())
    {
        cells.pop_back();
    }
}

bool
RowScanner::Next(bool withComments)
{
    cells.clear();
    while (cells.empty())
    {
        SkipBlanks();
        if (m_rest.empty())
        {
            return false;
        }
        line = m_restLine;
        const std::size_t mark = CommentMarkLength(m_rest);
        isComment = mark > 0;
        m_rest.remove_prefix(mark);
        if (withComments || !isComment)
        {
            ReadCells();
        }
        SkipLine();
        m_rest.remove_prefix(m_rest.empty() ? 0 : 1);
        ++m_restLine;
    }
    return true;
}

DelimitedFile::DelimitedFile(const Recognizer& isKnown,
                             std::string text,
                             std::string name,
                             Content content)
    : fileName(std::move(name)),
      m_text(std::move(text)),
      m_content(content),
      m_delimiter(DetectDelimiter(m_text)),
      m_above(ReadPreamble({m_text, m_delimiter}, m_delimiter, content, isKnown)),
      m_row(m_above.end)
{
}

const std::vector<DelimitedFile::Note>&
DelimitedFile::GetNotes() const
{
    return m_above.notes;
}

std::vector<DelimitedFile::Note>
DelimitedFile::FindProse() const
{
    std::vector<Note> prose;
    std::string_view rest = m_text;
    for (std::size_t line = 1; !rest.empty(); ++line)
    {
        const std::size_t end = std::min(rest.find('\n'), rest.size());
        const std::string_view row = Trim(rest.substr(0, end));
        rest.remove_prefix(std::min(end + 1, rest.size()));
        const std::size_t start = row.find_first_not_of("\"+-.");
        const bool isData = line > m_above.end.line && row.find_first_of("0123456789") == start;
        if (const std::size_t from = isData ? row.find('#') : 0; from != std::string_view::npos)
        {
            prose.push_back({line, std::string(row.substr(from))});
        }
    }
    return prose;
}

std::string
DelimitedFile::LocateHeader() const
{
    return Concat(fileName, ":", m_above.headerLine);
}

std::vector<std::vector<std::string>>
DelimitedFile::PeekRows(std::size_t count) const
{
    std::vector<std::vector<std::string>> rows;
    for (RowScanner row = m_above.end; rows.size() < count && row.Next();)
    {
        rows.push_back(row.cells);
    }
    return rows;
}

const std::vector<DelimitedFile::Column>&
DelimitedFile::GetHeader() const
{
    return m_above.header;
}

void
DelimitedFile::ForEachRow(const std::function<void()>& visit)
{
    m_row = m_above.end;
    const char* const noRows = ": the file has no rows of data";
    Require(m_row.Next(), fileName, noRows);
    bool hasData = false;
    SummaryFinder summaries(m_above.end);
    const bool isFixed = !m_above.header.empty() || m_content == Content::NUMBERS;
    const std::size_t width = m_above.header.empty() ? GetWidth() : m_above.header.size();
    const std::size_t widthLine = m_above.header.empty() ? GetLine() : m_above.headerLine;
    try
    {
        do
        {
            if (m_content == Content::NUMBERS && summaries.IsSummary(m_row))
            {
                continue;
            }
            hasData = true;
            Require(GetWidth() <= RowScanner::MAX_CELLS, "the row has too many cells");
            Require(!isFixed || GetWidth() <= width,
                    "the row has ",
                    GetWidth(),
                    " cells, but line ",
                    widthLine,
                    " has ",
                    width);
            visit();
        } while (m_row.Next());
    }
    catch (const Error& error)
    {
        Fail(fileName, ":", GetLine(), ": ", error.what());
    }
    Require(hasData, fileName, noRows);
}

bool
DelimitedFile::NextRow()
{
    return m_row.Next();
}

bool
DelimitedFile::IsSummary() const
{
    return FindLabel(m_row.cells).has_value();
}

std::size_t
DelimitedFile::GetLine() const
{
    return m_row.line;
}

std::size_t
DelimitedFile::GetWidth() const
{
    return m_row.cells.size();
}

bool
DelimitedFile::Has(std::size_t column) const
{
    return column < GetWidth() && !m_row.cells[column].empty();
}

const std::string&
DelimitedFile::GetText(std::size_t column) const
{
    Require(Has(column), "column ", column + 1, " has no value");
    return m_row.cells[column];
}

char
DelimitedFile::GetDecimalMark()
{
    if (!m_decimalMark)
    {
        m_decimalMark = 0;
        for (RowScanner row = m_above.end; m_decimalMark != '.' && row.Next();)
        {
            for (const std::string& cell : row.cells)
            {
                const std::string_view digits = LeadingDigits(cell);
                const std::size_t mark = digits.find_first_of(".,");
                if (m_decimalMark != '.' && mark != std::string_view::npos &&
                    !MayBeThousands(digits, mark) && IsNumber(std::string(digits)))
                {
                    m_decimalMark = digits[mark];
                }
            }
        }
    }
    return *m_decimalMark;
}

std::string
DelimitedFile::GetQuantity(std::size_t column)
{
    const std::string& cell = GetText(column);
    const std::string_view digits = LeadingDigits(cell);
    const std::size_t mark = digits.find_first_of(".,");
    if (mark == std::string_view::npos)
    {
        return cell;
    }
    if (digits.find_last_of(".,") != mark)
    {
        Fail(Quote(cell), " is not a number; write numbers without thousands separators");
    }
    const std::string_view after = digits.data() + digits.size();
    const bool hasExponent = !after.empty() && (after[0] == 'e' || after[0] == 'E');
    if (MayBeThousands(digits, mark) && !hasExponent)
    {
        // Semicolons come from countries where a point separates thousands.
        const char usual = m_delimiter == ';' ? 0 : '.';
        if (digits[mark] != (GetDecimalMark() != 0 ? GetDecimalMark() : usual))
        {
            Fail(Quote(cell),
                 " is ambiguous: remove the mark if it separates thousands, or add a 0 to the "
                 "decimals");
        }
    }
    std::string quantity = cell;
    quantity[digits.data() - cell.data() + mark] = '.';
    return quantity;
}

double
DelimitedFile::GetNumber(std::size_t column)
{
    const std::optional<double> number = ToNumber(GetQuantity(column));
    if (!number)
    {
        Fail(Quote(GetText(column)), " in column ", column + 1, " is not a finite number");
    }
    return *number;
}

} // namespace ns3::ipa
