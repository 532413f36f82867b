/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_UNITS_H
#define IPA_UNITS_H

#include <string>

namespace ns3::ipa
{

/// What the module knows of a unit. It stands in for its name, as in Parameter::unit.
struct Unit
{
    /// @return the name
    operator std::string() const
    {
        return name;
    }

    /// @return whether the name is that of the unit
    friend bool operator==(const std::string& name, const Unit& unit)
    {
        return name == unit.name;
    }

    /// @return whether the name is not that of the unit
    friend bool operator!=(const std::string& name, const Unit& unit)
    {
        return name != unit.name;
    }

    const char* name; //!< As in Parameter::unit
    bool isSize;      //!< Whether it measures a buffer
    bool isWhole;     //!< Whether a setting in it takes only whole numbers
};

/// The units of settings and measures.
namespace unit
{
inline constexpr Unit NONE{"", false, false};
inline constexpr Unit INTEGER{"integer", false, true};
inline constexpr Unit PACKETS{"packets", true, true};
inline constexpr Unit BYTES{"bytes", true, true};
inline constexpr Unit BIT_RATE{"bit/s", false, false};
inline constexpr Unit SECONDS{"seconds", false, false};
} // namespace unit

/// @return the unit of that name, or unit::NONE
Unit UnitOf(const std::string& name);

/// A number, with the unit that was typed after it.
struct Amount
{
    double value{0};  //!< In packets, bytes, bit/s or seconds, if there is a unit
    std::string unit; //!< As in Parameter; empty for a bare number
};

/// @return the amount in "20p", "64KiB", "2Mbps", "5ms", "0.3" or "true"
Amount ParseAmount(const std::string& text);

/// @return an amount as ns-3 reads it, such as "20p"
std::string TypeAmount(double value, const std::string& unit);

/// @return an amount for people, such as "20 packets" or "4.25 ms"
std::string ShowAmount(double value, const std::string& unit);

/// A multiple of a unit, such as the millisecond.
struct UnitScale
{
    double size;      //!< In the unit
    std::string name; //!< For people
};

/// @return the multiple of a unit in which an amount reads best
UnitScale FindScale(double value, const std::string& unit);

/// @return a number rounded to that many significant digits
double RoundToDigits(double value, int digits);

} // namespace ns3::ipa

#endif // IPA_UNITS_H
