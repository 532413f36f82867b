/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-units.h"

#include "ipa-parse.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cmath>
#include <iomanip>
#include <map>
#include <vector>

namespace ns3::ipa
{

namespace
{

/// @return a number without an exponent, which ns-3's parsers of sizes and rates do not take
std::string
WithoutExponent(double value)
{
    std::string text = Concat(std::fixed, std::setprecision(12), RoundToDigits(value, 12));
    text.erase(text.find_last_not_of('0') + 1);
    return text.back() == '.' ? text.substr(0, text.size() - 1) : text;
}

} // namespace

Unit
UnitOf(const std::string& name)
{
    using namespace unit;
    for (const Unit& known : {INTEGER, PACKETS, BYTES, BIT_RATE, SECONDS})
    {
        if (name == known)
        {
            return known;
        }
    }
    return NONE;
}

Amount
ParseAmount(const std::string& text)
{
    if (text == "true" || text == "false")
    {
        return {text == "true" ? 1.0 : 0.0, ""};
    }
    if (const std::optional<double> number = ToNumber(Trim(text)))
    {
        return {*number, ""};
    }
    for (const Unit kind : {unit::PACKETS, unit::BIT_RATE, unit::SECONDS})
    {
        try
        {
            if (kind.isSize)
            {
                const BufferSize size = ParseBufferSize(text);
                return {1.0 * size.value, size.inBytes ? unit::BYTES : unit::PACKETS};
            }
            return {kind.name == std::string(unit::SECONDS) ? ParseSeconds(text)
                                                            : ParseBitRate(text),
                    kind};
        }
        catch (const Error&)
        {
            continue; // it may be of the next kind
        }
    }
    Fail(Quote(text), " is not a number, a size (20p, 64KiB), a rate (2Mbps) or a time (5ms)");
}

std::string
TypeAmount(double value, const std::string& unit)
{
    if (unit == unit::SECONDS)
    {
        return WithoutExponent(1e3 * value) + "ms";
    }
    if (unit == unit::PACKETS)
    {
        return WithoutExponent(value) + "p";
    }
    if (unit == unit::BYTES || unit == unit::BIT_RATE)
    {
        return WithoutExponent(std::round(value)) + (unit == unit::BYTES ? "B" : "bps");
    }
    return std::abs(value) < 1e-3 ? Concat(value) : WithoutExponent(value);
}

UnitScale
FindScale(double value, const std::string& unit)
{
    static const std::map<std::string, std::vector<UnitScale>> scales = {
        {unit::SECONDS, {{1, "s"}, {1e-3, "ms"}, {1e-6, "us"}}},
        {unit::BIT_RATE, {{1e9, "Gbit/s"}, {1e6, "Mbit/s"}, {1e3, "kbit/s"}, {1, "bit/s"}}}};
    const auto found = scales.find(unit);
    if (found == scales.end())
    {
        return {1, UnitOf(unit).isSize ? unit : ""};
    }
    return *std::find_if(found->second.begin(), found->second.end() - 1, [&](const UnitScale& s) {
        return std::abs(value) >= s.size || (value == 0 && s.size == 1);
    });
}

std::string
ShowAmount(double value, const std::string& unit)
{
    if (UnitOf(unit).isSize)
    {
        return Concat(value, ' ', value == 1 ? unit.substr(0, unit.size() - 1) : unit);
    }
    const double rounded = RoundToDigits(value, 3);
    const UnitScale scale = FindScale(rounded, unit);
    return scale.name.empty() ? Concat(value) : Concat(rounded / scale.size, ' ', scale.name);
}

double
RoundToDigits(double value, int digits)
{
    return ToNumber(Concat(std::setprecision(digits), value)).value_or(value);
}

} // namespace ns3::ipa
