/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../model/io/internal/ipa-headings.h"
#include "../../model/io/internal/ipa-text-file.h"
#include "ipa-fuzz.h"

#include <cassert>

using namespace ns3::ipa;

void
Fuzz(const std::string& bytes)
{
    const std::string text = DecodeText(bytes, "input");
    assert(text.find('\r') == std::string::npos && text.find('\0') == std::string::npos);
    const Quantity known{"", {"rate", "from", "to"}};
    const auto isKnown = [&known](const auto& column) { return known.Read(column).has_value(); };
    DelimitedFile file(isKnown, text, "input", DelimitedFile::Content::TEXT);
    const std::size_t rate = known.Find(file).value_or(Quantity::Heading{2}).column;
    file.ForEachRow([&] { file.GetQuantity(rate); });
}
