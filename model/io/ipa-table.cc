/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-table.h"

#include "../common/internal/ipa-parse.h"
#include "../common/internal/ipa-ranges.h"
#include "internal/ipa-json.h"
#include "ipa-output-file.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cctype>
#include <cmath>
#include <iomanip>
#include <nlohmann/json.hpp>

namespace ns3::ipa
{

namespace
{

std::string
ShortNumber(double number)
{
    if (std::isnan(number))
    {
        return "nan"; // without the sign that 0/0 has
    }
    return Concat(std::setprecision(std::abs(number) >= 1e6 && std::abs(number) < 1e12 ? 12 : 6),
                  std::abs(number) >= 1e6 ? std::round(number) : number + 0.0); // + 0.0 drops -0
}

std::string
FullNumber(double number)
{
    return std::isfinite(number) ? NumberToJson(number).dump() : ShortNumber(number);
}

std::string
ToText(const Cell& cell, std::string (*format)(double))
{
    if (const auto* number = std::get_if<double>(&cell.value))
    {
        return format(*number);
    }
    if (const auto* truth = std::get_if<bool>(&cell.value))
    {
        return *truth ? "yes" : "no";
    }
    if (const auto* list = std::get_if<std::vector<double>>(&cell.value))
    {
        return ListNames(MapEach(*list, format), list->size(), " ");
    }
    return std::get<std::string>(cell.value);
}

Json
CellToJson(const Cell& cell)
{
    if (const auto* number = std::get_if<double>(&cell.value))
    {
        return NumberToJson(*number);
    }
    if (const auto* list = std::get_if<std::vector<double>>(&cell.value))
    {
        return MapEach(*list, NumberToJson);
    }
    return std::visit([](const auto& value) { return Json(value); }, cell.value);
}

} // namespace

Cell::Cell(std::string text)
    : value(std::move(text))
{
}

Cell::Cell(const char* text)
    : value(std::string(text))
{
}

Cell::Cell(std::vector<double> numbers)
    : value(std::move(numbers))
{
}

Table::Table(std::vector<std::string> names)
    : columns(std::move(names))
{
}

void
Table::AddRow(std::vector<Cell> row)
{
    Require(row.size() == columns.size(),
            "a row of ",
            row.size(),
            " cells does not fit a table of ",
            columns.size(),
            " columns");
    rows.push_back(std::move(row));
}

Summary::Summary(std::string name)
    : format(std::move(name))
{
}

void
Summary::Add(std::string name, Cell value)
{
    values.emplace_back(std::move(name), std::move(value));
}

void
Summary::Add(std::string name, Cell value, std::string unit)
{
    units[name] = std::move(unit);
    Add(std::move(name), std::move(value));
}

void
Summary::Add(std::string name, Table table)
{
    tables.emplace_back(std::move(name), std::move(table));
}

Table
TabulateWarnings(const std::vector<Warning>& warnings)
{
    Table table({"code", "queue", "message"});
    for (const Warning& warning : warnings)
    {
        table.AddRow({warning.code, warning.queue, warning.message});
    }
    return table;
}

std::ostream&
operator<<(std::ostream& os, const Table& table)
{
    std::vector<std::vector<std::string>> lines(table.units.empty() ? 1 : 2);
    for (const std::string& column : table.columns)
    {
        lines[0].push_back(Printable(column));
        if (!table.units.empty())
        {
            const auto unit = table.units.find(column);
            lines[1].push_back(unit == table.units.end() ? ""
                                                         : Printable("(" + unit->second + ")"));
        }
    }
    for (const auto& row : table.rows)
    {
        lines.push_back(
            MapEach(row, [](const Cell& cell) { return Printable(ToText(cell, ShortNumber)); }));
    }
    std::vector<std::size_t> widths(table.columns.size());
    for (const auto& line : lines)
    {
        for (std::size_t i = 0; i < widths.size(); ++i)
        {
            widths[i] = std::max(widths[i], PrintedWidth(line.at(i)));
        }
    }
    for (const auto& line : lines)
    {
        std::string text;
        for (std::size_t i = 0; i < widths.size(); ++i)
        {
            const std::string gap(widths[i] - PrintedWidth(line[i]), ' ');
            const bool isText =
                !table.rows.empty() && std::holds_alternative<std::string>(table.rows[0][i].value);
            text += (isText ? line[i] + gap : gap + line[i]) + "  ";
        }
        os << text.substr(0, text.find_last_not_of(' ') + 1) << '\n';
    }
    return os;
}

std::ostream&
operator<<(std::ostream& os, const Summary& summary)
{
    for (const auto& [name, table] : summary.tables)
    {
        if (!table.rows.empty())
        {
            os << name << ":\n" << table << '\n';
        }
    }
    std::size_t width = 0;
    for (const auto& field : summary.values)
    {
        width = std::max(width, field.first.size());
    }
    for (const auto& [name, cell] : summary.values)
    {
        const auto unit = summary.units.find(name);
        os << name << std::string(width + 2 - name.size(), ' ')
           << Printable(ToText(cell, ShortNumber))
           << (unit == summary.units.end() ? "" : " " + unit->second) << '\n';
    }
    return os;
}

std::string
ToCsv(const Cell& cell)
{
    std::string text = ToText(cell, FullNumber);
    if (!std::holds_alternative<std::string>(cell.value))
    {
        return text;
    }
    // Neither a negative number nor the name of a flag, such as --flows, can do anything there.
    const auto isOfName = [](unsigned char c) {
        return std::isalnum(c) != 0 || c == '_' || c == ':';
    };
    const bool isFlag =
        text.rfind("--", 0) == 0 && std::all_of(text.begin() + 2, text.end(), isOfName);
    if (text.find_first_of("=+-@\t\r") == 0 && !isFlag && !ToNumber(text))
    {
        text.insert(text.begin(), '\'');
    }
    if (text.find_first_of(",;\"\r\n") == std::string::npos)
    {
        return text;
    }
    return Concat(std::quoted(text, '"', '"'));
}

void
WriteCsv(const Table& table, const std::string& path)
{
    std::string text;
    const auto append = [&text](const std::vector<Cell>& row) {
        text += ListNames(MapEach(row, ToCsv), row.size(), ",") + '\n';
    };
    append({table.columns.begin(), table.columns.end()});
    std::for_each(table.rows.begin(), table.rows.end(), append);
    WriteFile(path, text);
}

void
AddRecord(Table& table, const Record& record)
{
    table.rows.emplace_back(table.columns.size(), "");
    std::ptrdiff_t column = -1;
    for (const auto& [name, cell] : record)
    {
        const auto known = std::find(table.columns.begin(), table.columns.end(), name);
        const bool isNew = known == table.columns.end();
        column = isNew ? column + 1 : known - table.columns.begin();
        if (isNew)
        {
            table.columns.insert(table.columns.begin() + column, name);
            for (std::vector<Cell>& row : table.rows)
            {
                row.insert(row.begin() + column, "");
            }
        }
        const auto* number = std::get_if<double>(&cell.value);
        table.rows.back()[column] = number != nullptr && std::isnan(*number) ? "" : cell;
    }
}

Json
ToJson(const Record& record)
{
    Json object = Json::object();
    for (const auto& [name, cell] : record)
    {
        object[name] = CellToJson(cell);
    }
    return object;
}

Json
ToJson(const Table& table)
{
    Json rows = Json::array();
    for (const auto& row : table.rows)
    {
        Json& item = rows.emplace_back(Json::object());
        for (std::size_t i = 0; i < row.size(); ++i)
        {
            item[table.columns.at(i)] = CellToJson(row[i]);
        }
    }
    return rows;
}

Json
ToJson(const Summary& summary)
{
    Json object = {{"format", summary.format}};
    object.update(ToJson(summary.values));
    for (const auto& [name, table] : summary.tables)
    {
        object[name] = ToJson(table);
    }
    return object;
}

Json
NumberToJson(double number)
{
    const bool whole = std::abs(number) < 0x1p53 && number == std::floor(number);
    return whole ? Json(static_cast<int64_t>(number)) : Json(number);
}

uint64_t
CountFromJson(const Json& json, const char* name)
{
    // The library would convert a fraction or a number out of range without a word.
    Require(json.is_number_unsigned(), name, " is not a count");
    return json.get<uint64_t>();
}

std::string
DumpJson(const Json& json, int indent)
{
    return json.dump(indent, ' ', false, Json::error_handler_t::replace);
}

void
WriteJson(const Summary& summary, const std::string& path)
{
    WriteFile(path, DumpJson(ToJson(summary), 1) + '\n');
}

} // namespace ns3::ipa
