/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_ROW_SCANNER_H
#define IPA_ROW_SCANNER_H

#include <cstddef>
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

    /// @return the row's cells, trimmed and unquoted, without empty ones at its end
    const std::vector<std::string>& GetCells() const;

    /// @return the line on which the row starts, from 1
    std::size_t GetLine() const;

    /// @return whether the row is a comment
    bool IsComment() const;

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

    std::string_view m_rest;          //!< What is still unread
    char m_delimiter;                 //!< Between cells
    std::vector<std::string> m_cells; //!< The row
    std::size_t m_rowLine{0};         //!< Where it starts
    std::size_t m_restLine{1};        //!< Where the unread text starts
    bool m_isComment{false};          //!< Whether it is a comment
};

} // namespace ns3::ipa

#endif // IPA_ROW_SCANNER_H
