/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-delimited-file.h"

#include <algorithm>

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

} // namespace ns3::ipa
