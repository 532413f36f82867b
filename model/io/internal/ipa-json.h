/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_JSON_H
#define IPA_JSON_H

#include <cstdint>
#include <nlohmann/json_fwd.hpp>
#include <string>

// The JSON forms of the module's types, for files and messages that embed them.

namespace ns3::ipa
{

struct Cell;
struct Report;
struct Summary;

/// JSON that keeps its fields in the order written.
using Json = nlohmann::ordered_json;

/// @return the number, without a decimal point if it is whole
Json NumberToJson(double number);

/// @return a whole number of 64 bits; throws Error, with its name, on any other value
uint64_t CountFromJson(const Json& json, const char* name);

/// @return JSON text, on one line unless an indent is given; bytes that are not UTF-8 are replaced
std::string DumpJson(const Json& json, int indent = -1);

/// @return a cell as a field of CSV
std::string ToCsv(const Cell& cell);

/// @return the summary as one object
Json ToJson(const Summary& summary);

/// @return the report in the format ipa-report/1
Json ToJson(const Report& report);

/// @return the report that the JSON holds; throws Error if it holds none
Report ReportFromJson(const Json& json);

} // namespace ns3::ipa

#endif // IPA_JSON_H
