/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_TABLE_H
#define IPA_TABLE_H

#include "ns3/ipa-warning.h"

#include <iosfwd>
#include <map>
#include <string>
#include <type_traits>
#include <utility>
#include <variant>
#include <vector>

namespace ns3::ipa
{

/**
 * @ingroup ipa-plumbing
 * One value of a result: a number, a truth value, text, or a list of numbers.
 */
struct Cell
{
    /// @param number a number of any type, or a truth value
    template <typename T, typename = std::enable_if_t<std::is_arithmetic_v<T>>>
    Cell(T number)
        : value(static_cast<std::conditional_t<std::is_same_v<T, bool>, bool, double>>(number))
    {
    }

    /// @param text text
    Cell(std::string text);

    /// @param text text
    Cell(const char* text);

    /// @param numbers a list
    Cell(std::vector<double> numbers);

    std::variant<double, bool, std::string, std::vector<double>> value; //!< The value
};

/**
 * @ingroup ipa-plumbing
 * Rows under named columns.
 */
struct Table
{
    /// @param names the columns' names
    explicit Table(std::vector<std::string> names = {});

    /// @param row one cell per column
    void AddRow(std::vector<Cell> row);

    std::vector<std::string> columns;         //!< The columns' names
    std::vector<std::vector<Cell>> rows;      //!< The rows
    std::map<std::string, std::string> units; //!< By column name; printed under it, not saved
};

/**
 * @ingroup ipa-plumbing
 * A program's result: named values and named tables, in order.
 */
struct Summary
{
    /// @param name the format's name and version, as in "ipa-transient/1"
    explicit Summary(std::string name);

    /**
     * @param name the field's name
     * @param value its value
     */
    void Add(std::string name, Cell value);

    /**
     * @param name the field's name
     * @param value its value
     * @param unit printed after the value, and not saved
     */
    void Add(std::string name, Cell value, std::string unit);

    /**
     * @param name the field's name
     * @param table its rows; in JSON, a list with one object for each
     */
    void Add(std::string name, Table table);

    std::string format;                                //!< The format's name and version
    std::vector<std::pair<std::string, Cell>> values;  //!< The single values
    std::vector<std::pair<std::string, Table>> tables; //!< The tables
    std::map<std::string, std::string> units;          //!< Of the single values, by name
};

/**
 * @ingroup ipa-plumbing
 * @param warnings some warnings
 * @return them as every result holds them, under the columns code, queue and message
 */
Table TabulateWarnings(const std::vector<Warning>& warnings);

/**
 * Print a table in aligned columns, to six significant digits. Each row takes one line, whatever
 * characters its text holds.
 * @param os the stream
 * @param table the table
 * @return the stream
 */
std::ostream& operator<<(std::ostream& os, const Table& table);

/**
 * Print the tables that have rows, then the single values.
 * @param os the stream
 * @param summary the summary
 * @return the stream
 */
std::ostream& operator<<(std::ostream& os, const Summary& summary);

/**
 * @ingroup ipa-plumbing
 * Write a table as CSV, at full precision. Text that a spreadsheet would take for a formula gets
 * a leading apostrophe, unless it is just a number or the name of a flag.
 * @param table the table
 * @param path the file
 */
void WriteCsv(const Table& table, const std::string& path);

/**
 * @ingroup ipa-plumbing
 * Write a summary as one JSON object. A number that is not finite becomes null.
 * @param summary the summary
 * @param path the file
 */
void WriteJson(const Summary& summary, const std::string& path);

} // namespace ns3::ipa

#endif // IPA_TABLE_H
