/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_ATTRIBUTE_RULES_H
#define IPA_ATTRIBUTE_RULES_H

#include "ns3/object.h"
#include "ns3/queue-disc.h"

#include <string>

// What ns-3's objects do with their attributes. Setting one only stores it: some are never read,
// some only when the run starts, and some only together with another.

namespace ns3::ipa
{

/// @return whether the object's type has the attribute
bool HasAttribute(const Object& object, const std::string& attribute);

/// @return the attribute's value, also where only the class has a getter; null if nothing has one
Ptr<AttributeValue> ReadAttribute(const Ptr<Object>& object, const std::string& attribute);

/// @return whether the disc makes a child disc for each flow, as FqCoDel does
bool MakesFlowQueues(const QueueDisc& disc);

/// @return whether the disc is known to pass each packet on as soon as the device takes it
bool IsWorkConserving(const QueueDisc& disc);

/// Throw Error, with the reason, if setting the attribute now would change nothing.
void RequireEffect(const Ptr<Object>& object, const std::string& attribute);

/// Throw Error if the disc would crash or hang on a value that its attribute's checker allows.
void RequireWorkable(const std::string& attribute, double value);

/// Let a running disc take up an attribute that has just been set.
void BringIntoEffect(const Ptr<QueueDisc>& disc, const std::string& attribute);

} // namespace ns3::ipa

#endif // IPA_ATTRIBUTE_RULES_H
