/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_JSON_H
#define IPA_JSON_H

#include "ns3/ipa-table.h"

#include <cstdint>
#include <nlohmann/json_fwd.hpp>
#include <string>

// The JSON forms of the module's types, for files and messages that embed them.

namespace ns3::ipa
{

struct FlowReport;
struct Report;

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

/// Values under their names.
using Record = std::vector<std::pair<std::string, Cell>>;

/**
 * Add a row for CSV. A name that is new gets a column, after that of the name before it. What a row
 * lacks, or is not a number, is left empty, which pandas and R read as a missing value.
 */
void AddRecord(Table& table, const Record& record);

/// @return the values as one object
Json ToJson(const Record& record);

/// @return a list with an object for each row
Json ToJson(const Table& table);

/// @return the summary as one object
Json ToJson(const Summary& summary);

/// @return a flow's fields, as a report has them, without its lists
Record FlowToRecord(const FlowReport& flow);

/// @return the report in the format ipa-report/1
Json ToJson(const Report& report);

/// @return the report that the JSON holds; throws Error if it holds none
Report ReportFromJson(const Json& json);

} // namespace ns3::ipa

#endif // IPA_JSON_H
