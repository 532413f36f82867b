/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-warning.h"

#include "internal/ipa-parse.h"
#include "internal/ipa-ranges.h"
#include "internal/ipa-warning-codes.h"

#include <algorithm>
#include <map>
#include <ostream>
#include <set>

namespace ns3::ipa
{

WarningCode
WarningCode::Of(const Warning& warning)
{
    static const std::map<std::string_view, WarningCode> rows = {
#define IPA_WARNING(name, text, ...) {text, code::name},
#include "internal/ipa-warning-table.def"
#undef IPA_WARNING
    };
    const auto row = rows.find(warning.code);
    return row != rows.end() ? row->second : WarningCode{"", code::NONE, ""};
}

bool
Warning::IsBias() const
{
    return WarningCode::Of(*this).Has(code::BIAS);
}

std::ostream&
operator<<(std::ostream& os, const Warning& warning)
{
    return os << Printable("Warning (" + warning.code + (warning.queue.empty() ? ")" : ") at ") +
                           warning.queue + ": " + warning.message);
}

const Warning*
FindWarning(const std::vector<Warning>& warnings, const std::string& code)
{
    const auto found = std::find_if(warnings.begin(), warnings.end(), [&code](const Warning& w) {
        return w.code == code;
    });
    return found != warnings.end() ? &*found : nullptr;
}

bool
AddWarning(const Warning& warning, std::vector<Warning>& warnings)
{
    const bool isNew = std::none_of(warnings.begin(), warnings.end(), [&](const Warning& old) {
        return old.code == warning.code && old.queue == warning.queue;
    });
    if (isNew)
    {
        warnings.push_back(warning);
    }
    return isNew;
}

void
MergeWarnings(const std::vector<Warning>& more, std::vector<Warning>& warnings)
{
    for (const Warning& warning : more)
    {
        AddWarning(warning, warnings);
    }
}

std::string
ListCodes(const std::vector<Warning>& warnings)
{
    const auto codes = MapEach<std::set>(warnings, &Warning::code);
    return ListNames({codes.begin(), codes.end()}, codes.size(), " ");
}

} // namespace ns3::ipa
