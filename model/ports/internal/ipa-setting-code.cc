/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../common/internal/ipa-parse.h"
#include "../../common/internal/ipa-units.h"
#include "../../report/internal/ipa-parameter-name.h"
#include "ipa-devices.h"
#include "ipa-parameter-access.h"
#include "ipa-port-facts.h"

#include "ns3/double.h"
#include "ns3/ipa-error.h"
#include "ns3/uinteger.h"

#include <algorithm>
#include <iomanip>
#include <sstream>

namespace ns3::ipa
{

namespace
{

/// Stands in a statement before the name of a unit and a closing quote.
constexpr std::string_view PLACEHOLDER = "StringValue(\"VALUE:";

/// @return a statement that sets the attribute at a path to an amount in a unit
std::string
WriteSet(const std::string& path, const std::string& unit, const char* function = "Set")
{
    return Concat("Config::", function, "(", std::quoted(path), ", ", PLACEHOLDER, unit, "\"));\n");
}

/// @return the unit in which the attribute is typed; RED's thresholds are bare numbers
std::string
GetTypedUnit(const ParameterAccess& access)
{
    const Ptr<AttributeValue> value = ReadAnyAttribute(access.objects[0], access.attribute);
    return DynamicCast<DoubleValue>(value) || DynamicCast<UintegerValue>(value) ? "" : access.unit;
}

/// @return whether a disc is a scheduler whose children may be those that it makes for itself
bool
MayHaveDefaultChildren(const Ptr<QueueDisc>& disc)
{
    const std::vector<Ptr<QueueDisc>> children = GetChildDiscs(disc);
    return DiscTraits::Of(*disc).kind == DiscTraits::Kind::SCHEDULER &&
           disc->GetWakeMode() == QueueDisc::WAKE_ROOT &&
           std::all_of(children.begin(), children.end(), [](const Ptr<QueueDisc>& child) {
               return DiscTraits::Of(*child).kind == DiscTraits::Kind::FIFO;
           });
}

} // namespace

std::string
WriteSettingCode(const std::string& name)
{
    const ParameterAccess access = AccessParameter(name);
    const ParameterName parts = ParameterName::Parse(access.name);
    if (access.attribute.empty())
    {
        return "";
    }
    const std::string unit = GetTypedUnit(access);
    if (parts.kind == ParameterKind::CONFIG_PATH)
    {
        return WriteSet(name, unit);
    }
    const Ptr<NetDevice> device = FindDevice(parts.owner);
    std::map<Ptr<Object>, std::string> paths = MapPortPaths(device);
    const Ptr<QueueDisc> root = FindRootDisc(device);
    std::string code;
    if (DynamicCast<QueueDisc>(access.objects[0]) && access.objects[0] != root &&
        MayHaveDefaultChildren(root))
    {
        code = Concat("Config::LookupMatches(\"",
                      paths[root],
                      "\").Get(0)->Initialize(); // makes its children\n");
    }
    for (const Ptr<Object>& object : access.objects)
    {
        if (paths.count(object) == 0)
        {
            return "";
        }
        code += WriteSet(paths[object] + "/" + access.attribute, unit);
        // Bands that the script has added itself would keep their limits.
        const auto disc = DynamicCast<QueueDisc>(object);
        if (disc && parts.kind == ParameterKind::LIMIT &&
            DiscTraits::Of(*disc).kind == DiscTraits::Kind::BANDS)
        {
            code += WriteSet(paths[object] + "/InternalQueueList/*/MaxSize", unit, "SetFailSafe");
        }
    }
    return code;
}

std::string
WriteCode(const std::map<std::string, std::string>& code, const ParameterValues& values)
{
    std::string lines;
    std::string own; // thresholds and claims on a pool are valid only together
    for (const auto& [name, value] : values)
    {
        std::istringstream statements(code.count(name) > 0 ? code.at(name) : "");
        if (statements.str().empty())
        {
            own += Concat(own.empty() ? "{" : ", {",
                          std::quoted(name),
                          ", ",
                          TypeAmount(value, ""),
                          "}");
        }
        for (std::string line; std::getline(statements, line);)
        {
            if (const std::size_t at = line.rfind(PLACEHOLDER); at != std::string::npos)
            {
                const std::size_t from = at + PLACEHOLDER.size();
                const std::string unit = line.substr(from, line.rfind('"') - from);
                line =
                    Concat(line.substr(0, at), "StringValue(\"", TypeAmount(value, unit), "\"));");
            }
            lines += line + "\n";
        }
    }
    return own.empty() ? lines
                       : lines + "ipa::SetParameters({" + own + "}); // ns3/ipa-parameters.h\n";
}

} // namespace ns3::ipa
