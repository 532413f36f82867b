/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_DELIMITED_FILE_H
#define IPA_DELIMITED_FILE_H

#include <cstddef>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace ns3::ipa
{

/// Cuts text into rows of cells, knowing nothing of their meaning. A copy keeps its place.
class RowScanner
{
  public:
    /// The delimiter that stands for any run of spaces and tabs.
    static constexpr char BLANKS = ' ';

    /// A row is cut off after one cell more than this.
    static constexpr std::size_t MAX_CELLS = 100000;

    /**
     * @param text text with LF line ends, which must outlive the scanner
     * @param delimiter what stands between cells
     */
    RowScanner(std::string_view text, char delimiter);

    /**
     * Move to the next row that is not empty.
     * @param withComments whether a comment counts as a row, without its mark
     * @return false at the end of the text
     */
    bool Next(bool withComments = false);

    std::vector<std::string> cells; //!< The row's, trimmed and unquoted, but for empty last ones
    std::size_t line{0};            //!< On which the row starts, from 1
    bool isComment{false};          //!< Whether the row is a comment

  private:
    /// Pass spaces of every kind, but not a tab that is the delimiter.
    void SkipBlanks();

    /// Pass the rest of the line, up to its LF.
    void SkipLine();

    /// @return whether a cell ends here
    bool AtCellEnd() const;

    /**
     * @param cell receives the text between the quotes
     * @return false, without moving, unless a well-formed quoted cell starts here
     */
    bool ReadQuoted(std::string& cell);

    /// Read cells up to the end of the line.
    void ReadCells();

    std::string_view m_rest;   //!< What is still unread
    char m_delimiter;          //!< Between cells
    std::size_t m_restLine{1}; //!< Where the unread text starts
};

/**
 * A table as people and spreadsheets save it: separated by commas, semicolons, tabs or blanks,
 * with or without quotes, decimal commas, titles, a header, a row of units and comments.
 *
 * @code
 * DelimitedFile file(IsKnown, ReadText(path, maxBytes), path, DelimitedFile::Content::NUMBERS);
 * const std::size_t time = GetTimeQuantity().Find(file).value_or(Quantity::Heading{}).column;
 * file.ForEachRow([&] { Require(file.GetNumber(time) >= 0, "the time is negative"); });
 * @endcode
 * For bytes in memory, pass DecodeText(bytes, name) instead.
 */
class DelimitedFile
{
  public:
    /// What the columns hold, which decides what can be a title.
    enum class Content
    {
        NUMBERS, //!< Leading rows without a number are titles, or a header with unknown names
        TEXT,    //!< Only a row with two known names is a header; a title has one cell
    };

    /// A column's heading.
    struct Column
    {
        std::string
            name; //!< Its letters and digits in lower case: "Peak rate (Mbps)" is "peakrate"
        std::string unit; //!< From brackets or from a row of units, as written; or empty
        std::string text; //!< As written, without that unit
    };

    /// A title or a comment above the data.
    struct Note
    {
        std::size_t line; //!< Where it stands
        std::string text; //!< Its cells, with blanks between them
    };

    /// What stands above the data.
    struct Preamble
    {
        RowScanner end;               //!< Before the first row of data
        std::vector<Column> header{}; //!< None without a header
        std::size_t headerLine{0};    //!< Where it stands
        std::vector<Note> notes{};    //!< The other rows
    };

    /// Tells whether the caller understands a heading.
    using Recognizer = std::function<bool(const Column&)>;

    /**
     * @param isKnown identifies the header, for headings that ipa-headings.h interprets
     * @param text from ReadText() or DecodeText()
     * @param name the file's name, for messages
     * @param content what the columns hold
     */
    DelimitedFile(const Recognizer& isKnown, std::string text, std::string name, Content content);

    DelimitedFile(const DelimitedFile&) = delete;
    DelimitedFile& operator=(const DelimitedFile&) = delete;

    /// @return the headings; none without a header
    const std::vector<Column>& GetHeader() const;

    /// @return the titles and comments above the data
    const std::vector<Note>& GetNotes() const;

    /// @return the titles, headings and comments, wherever in the file they stand
    std::vector<Note> FindProse() const;

    /// @return "name:line" of the header, for messages
    std::string LocateHeader() const;

    /// @return the first rows of data, at most that many
    std::vector<std::vector<std::string>> PeekRows(std::size_t count) const;

    /**
     * Visit the rows of data. An Error from the visitor gets "name:line: " in front.
     * In a table of numbers, rows for which IsSummary() holds are passed over.
     * @param visit reads the current row through the functions below
     * @throws Error if there are no rows, or one is wider than the header or, in a table of numbers
     * without a header, than the first row
     */
    void ForEachRow(const std::function<void()>& visit);

    /// @return false at the end; else moves to the next row of data, without ForEachRow()'s checks
    bool NextRow();

    /// @return whether the current row is labelled as a total, a mean or the like
    bool IsSummary() const;

    /// @return the line of the current row, from 1
    std::size_t GetLine() const;

    /// @return its number of cells, without empty ones at its end
    std::size_t GetWidth() const;

    /// @return whether the row has that cell, and it is not empty
    bool Has(std::size_t column) const;

    /// @return the cell, trimmed and unquoted; throws Error unless Has()
    const std::string& GetText(std::size_t column) const;

    /**
     * @param column a column of numbers, which may have units ("1,5 Mbps")
     * @return the cell with a decimal point, for the functions of ipa-parse.h
     * @throws Error if the number has, or may have, a thousands separator
     */
    std::string GetQuantity(std::size_t column);

    /// @return the finite number in the cell; throws Error if there is none
    double GetNumber(std::size_t column);

    const std::string fileName; //!< For messages

  private:
    /// @return '.' or ',', as numbers that can be read in one way only show it; 0 without any
    char GetDecimalMark();

    std::string m_text;                //!< The whole file
    Content m_content;                 //!< What its columns hold
    char m_delimiter;                  //!< Between cells
    Preamble m_above;                  //!< What stands above the data
    RowScanner m_row;                  //!< At the current row
    std::optional<char> m_decimalMark; //!< Looked for when a number first needs it
};

/// @return the parts of a heading
DelimitedFile::Column ToColumn(std::string_view heading);

/// @return whether the cell is a number, with either decimal mark
bool IsNumber(std::string cell);

/// @return what separates the cells; a first line such as "sep=;" is taken out of the text
char DetectDelimiter(std::string& text);

/**
 * @param start before the first row of the text
 * @param delimiter what separates the cells
 * @param content what the columns hold
 * @param isKnown identifies the header
 * @return the rows above the data
 */
DelimitedFile::Preamble ReadPreamble(const RowScanner& start,
                                     char delimiter,
                                     DelimitedFile::Content content,
                                     const DelimitedFile::Recognizer& isKnown);

} // namespace ns3::ipa

#endif // IPA_DELIMITED_FILE_H
