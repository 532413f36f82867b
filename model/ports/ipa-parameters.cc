/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-parameters.h"

#include "internal/ipa-parameter-access.h"

#include "ns3/ipa-error.h"
#include "ns3/ipa-shared-buffer.h"
#include "ns3/ipa-threshold-queue-disc.h"

#include <cmath>

namespace ns3::ipa
{

namespace
{

/// If any of the changes has left two thresholds out of order, take all back and throw Error.
void
CheckOrder(const std::vector<JointSettings::Change>& changes)
{
    try
    {
        for (const JointSettings::Change& change : changes)
        {
            change.check();
        }
    }
    catch (const Error&)
    {
        for (auto change = changes.rbegin(); change != changes.rend(); ++change)
        {
            change->undo();
        }
        throw;
    }
}

} // namespace

Parameter
GetParameter(const std::string& name)
{
    return AccessParameter(name);
}

void
SetParameter(const std::string& name, double value)
{
    SetParameters({{name, value}});
}

void
SetParameters(const ParameterValues& values)
{
    JointSettings joint;
    for (ParameterValues pending = values; !pending.empty();)
    {
        // An attribute may refuse a value until another has moved, so go on while any succeeds.
        ParameterValues refused;
        std::string reason;
        for (const auto& [name, value] : pending)
        {
            const ParameterAccess access = AccessParameter(name);
            try
            {
                Require(std::isfinite(value), "it must be a finite number");
                access.check(value);
                access.set(value, joint);
            }
            catch (const Error& error)
            {
                refused[name] = value;
                reason = Concat("cannot set '", name, "' to ", value, ": ", error.what());
            }
        }
        Require(refused.size() < pending.size(), reason);
        pending = refused;
    }
    CheckOrder(joint.changes);
    for (const auto& [disc, thresholds] : joint.thresholds)
    {
        disc->SetThresholds(thresholds);
    }
    for (const auto& [buffer, pool] : joint.pools)
    {
        buffer->Configure(pool.size, pool.rules);
    }
}

} // namespace ns3::ipa
