/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_TABLE_LAYOUT_H
#define IPA_TABLE_LAYOUT_H

#include "ipa-delimited-file.h"

// Finds how a table is laid out: what separates its cells, and what stands above its data.

namespace ns3::ipa
{

/// What stands above the data.
struct Preamble
{
    RowScanner end;                              //!< Before the first row of data
    std::vector<DelimitedFile::Column> header{}; //!< None without a header
    std::size_t headerLine{0};                   //!< Where it stands
    std::vector<DelimitedFile::Note> notes{};    //!< The other rows
};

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
Preamble ReadPreamble(const RowScanner& start,
                      char delimiter,
                      DelimitedFile::Content content,
                      const DelimitedFile::Recognizer& isKnown);

} // namespace ns3::ipa

#endif // IPA_TABLE_LAYOUT_H
