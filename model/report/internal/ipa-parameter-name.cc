/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-parameter-name.h"

#include "../../common/internal/ipa-parse.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <string_view>
#include <utility>

namespace ns3::ipa
{

namespace
{

/// What follows the colon, for the kinds that a port has one of.
constexpr std::array<std::pair<ParameterKind, std::string_view>, 6> SPELLINGS{{
    {ParameterKind::LIMIT, "limit"},
    {ParameterKind::DEVICE_LIMIT, "deviceLimit"},
    {ParameterKind::RATE, "rate"},
    {ParameterKind::DELAY, "delay"},
    {ParameterKind::CAP, "cap"},
    {ParameterKind::RESERVE, "reserve"},
}};

constexpr std::string_view THRESHOLD = "threshold";  //!< Before the class's number
constexpr std::string_view POOL_SIZE = "/pool:size"; //!< After the node

} // namespace

ParameterName
ParameterName::Parse(const std::string& name)
{
    // The colons of a path, as in "/$ns3::TrafficControlLayer/", have a slash after them.
    const std::size_t colon = name.rfind(':');
    const bool isPath = !name.empty() && name.front() == '/';
    if (colon == std::string::npos || (isPath && name.find('/', colon) != std::string::npos))
    {
        return {isPath ? ParameterKind::CONFIG_PATH : ParameterKind::SCRIPT, "", 0, name};
    }
    if (const std::size_t slash = name.rfind('/');
        slash != std::string::npos && name.substr(slash) == POOL_SIZE)
    {
        return {ParameterKind::POOL_SIZE, name.substr(0, slash)};
    }
    const std::string owner = name.substr(0, colon);
    const std::string word = name.substr(colon + 1);
    for (const auto& [kind, spelling] : SPELLINGS)
    {
        if (word == spelling)
        {
            return {kind, owner};
        }
    }
    if (word.rfind(THRESHOLD, 0) == 0)
    {
        ParameterName threshold{ParameterKind::THRESHOLD, owner};
        std::from_chars(word.data() + THRESHOLD.size(), word.data() + word.size(), threshold.index);
        if (threshold.ToString() == name)
        {
            return threshold;
        }
    }
    return {ParameterKind::ATTRIBUTE, owner, 0, word};
}

std::string
ParameterName::ToString() const
{
    for (const auto& [spelled, spelling] : SPELLINGS)
    {
        if (kind == spelled)
        {
            return (owner + ":").append(spelling);
        }
    }
    switch (kind)
    {
    case ParameterKind::THRESHOLD:
        return (owner + ":").append(THRESHOLD).append(std::to_string(index));
    case ParameterKind::POOL_SIZE:
        return std::string(owner).append(POOL_SIZE);
    case ParameterKind::ATTRIBUTE:
        return owner + ":" + text;
    default:
        return text;
    }
}

bool
ParameterName::IsOfPort() const
{
    return kind != ParameterKind::POOL_SIZE && kind != ParameterKind::CONFIG_PATH &&
           kind != ParameterKind::SCRIPT;
}

ParameterName
ParameterName::GetPoolSize() const
{
    return {ParameterKind::POOL_SIZE, owner.substr(0, owner.rfind('/'))};
}

std::string
DescribeParameter(const std::string& name)
{
    const ParameterName parsed = ParameterName::Parse(name);
    if (parsed.kind == ParameterKind::POOL_SIZE)
    {
        return "Shared buffer of node " + parsed.owner;
    }
    std::string words = StripDashes(name.substr(name.find_last_of(":/") + 1));
    words = parsed.kind == ParameterKind::DEVICE_LIMIT ? "device queue"
            : parsed.kind == ParameterKind::THRESHOLD  ? "threshold " + std::to_string(parsed.index)
                                                       : words;
    if (!words.empty() && words[0] >= 'a' && words[0] <= 'z')
    {
        words[0] = static_cast<char>(words[0] - 'a' + 'A');
    }
    return parsed.IsOfPort() && name[0] != '-' ? words + " of port " + parsed.owner : words;
}

} // namespace ns3::ipa
