/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_DEVICES_H
#define IPA_DEVICES_H

#include "../../queue/internal/ipa-fifo-support.h"

#include "ns3/channel.h"
#include "ns3/ipa-device-probe.h"
#include "ns3/ipa-disc-traits.h"
#include "ns3/ipa-report.h"
#include "ns3/node.h"

#include <map>
#include <optional>

// The devices of the simulation, and the queues and discs that make each a port.

namespace ns3::ipa
{

/// A device queue of the MTU and so many bytes takes any one frame, and never two.
constexpr uint32_t FRAME_HEADERS = 20;

/// @return every device but the loopbacks, by node and index
std::vector<Ptr<NetDevice>> ListDevices();

/// @return the node with that id or that name in Names; throws Error if there is none
Ptr<Node> FindNode(const std::string& name);

/// @return the device of a port, by any of the port's names; throws Error if there is none
Ptr<NetDevice> FindDevice(const std::string& name);

/// @return the device's own queues, in the order of its NetDeviceQueueInterface
std::vector<Ptr<QueueBase>> GetDeviceQueues(const Ptr<NetDevice>& device);

/// @return the channel that a device sends on, that of its first link if it has several; or null
Ptr<Channel> FindChannel(const Ptr<NetDevice>& device);

/// @return the seconds in which a largest packet crosses a channel; 0 if it has no fixed delay
double FindCrossingTime(const Channel& channel);

/// @return the rate in bit/s of a device's link, or of its shaper if that is lower; 0 if unknown
double ReadPortRate(const Ptr<NetDevice>& device);

/// @return the Config paths of a device, its channel, its own queues and its discs
std::map<Ptr<Object>, std::string> MapPortPaths(const Ptr<NetDevice>& device);

/// Throw Error, with the reason, if no packet would ever wait in such a root disc of the device.
void RequireDiscInUse(const Ptr<NetDevice>& device, const Ptr<QueueDisc>& disc);

/// @return whether a device's own queue fills before its disc does, as it need not under a shaper
bool FillsDeviceQueue(const Ptr<QueueDisc>& disc, const QueueReport& queue, double duration);

/// @return a type's name as users know it, such as "FqCoDel"
std::string GetShortName(TypeId type);

/// @return whether byte queue limits (BQL) decide how much the device's own queues hold
bool HasByteQueueLimits(const Ptr<NetDevice>& device);

/// @return the disc's children, except those that it makes for itself, one for each flow
std::vector<Ptr<QueueDisc>> GetChildDiscs(const Ptr<QueueDisc>& disc);

/// @return the disc if it has the attribute, or else its nearest descendants that have it
std::vector<Ptr<QueueDisc>> FindDiscsWith(const Ptr<QueueDisc>& disc, const std::string& attribute);

/// @return whether a disc and its children are known to give up a packet whenever they have one
bool ConservesWork(const Ptr<QueueDisc>& disc);

/// @return whether a sink is connected to the disc's backlog, waiting times or traffic
bool IsTraced(const QueueDisc& disc);

/// @return whether the object's type has the attribute
bool HasAttribute(const Object& object, const std::string& attribute);

/// @return the attribute's value, also where only the class has a getter; null if nothing has one
Ptr<AttributeValue> ReadAnyAttribute(const Ptr<Object>& object, const std::string& attribute);

// ns-3 aborts when a queue's MaxSize falls below its backlog. These functions take a queue or a
// queue disc with a limit. They lower it to the backlog at most, and then follow the backlog down,
// so that arrivals are refused just as under the lower limit.

/// @return the attribute that is the limit of a queue or a disc, if it has one
std::string GetLimitAttribute(const Object& queue);

/// @return whether the object is such a queue disc or queue
bool HasQueueLimit(const Ptr<Object>& queue);

/// @return the limit as last set, which MaxSize may not have reached yet
QueueSize GetQueueLimit(const Ptr<Object>& queue);

/// @return the limit of a port's disc, or of its first child that has one, if the script set it
std::optional<QueueSize> FindChosenLimit(const Ptr<QueueDisc>& root);

/// Set the attribute alone, as on a new disc. @return whether there is one that takes that unit
bool TryLimit(Object& queue, QueueSize limit);

/**
 * Set the limit.
 * @param queue a queue or a queue disc
 * @param limit a positive number, in the unit that the limit has
 * @param device the device whose own queue it is, so that its flow control can follow; or null
 */
void SetQueueLimit(const Ptr<Object>& queue, uint32_t limit, const Ptr<NetDevice>& device = {});

/// @return the probes' factories, by the name of the device's type
std::map<std::string, DeviceProbe::Factory>& GetProbeFactories();

/// Takes what a DeviceProbe passes on from its Listen() and its Notify functions.
class ProbeListener
{
  public:
    virtual ~ProbeListener() = default;
    virtual void Listen(Ptr<Object> source, const std::string& name, const CallbackBase& sink) = 0;
    virtual void BeginTransmission(const Packet& frame) = 0;
    virtual void EndTransmission() = 0;
    virtual void Refuse(uint32_t bytes) = 0;
    virtual void LoseOnLink() = 0;

  protected:
    /// Has a probe connect its sinks, and notify this.
    void ConnectProbe(DeviceProbe& probe)
    {
        probe.m_listener = this;
        probe.Connect();
    }
};

} // namespace ns3::ipa

#endif // IPA_DEVICES_H
