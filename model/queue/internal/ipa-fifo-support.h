/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_FIFO_SUPPORT_H
#define IPA_FIFO_SUPPORT_H

#include "ns3/ipa-warning.h"
#include "ns3/net-device.h"
#include "ns3/queue-disc.h"
#include "ns3/queue-size.h"
#include "ns3/queue.h"

#include <cstdint>
#include <vector>

// What the discs share that keep their own FIFOs and decide admission themselves.

namespace ns3::ipa
{

/// @return whether both unit and value agree; QueueSize's own comparison aborts on mixed units
inline bool
IsSameSize(QueueSize a, QueueSize b)
{
    return a.GetUnit() == b.GetUnit() && a.GetValue() == b.GetValue();
}

/**
 * @param size a cap or reserve
 * @param poolSize the size of the buffer that it belongs to
 * @param what its name, for the message
 * @return its value
 * @throws Error if it is in another unit than the buffer and not zero
 */
uint64_t InUnitOfPool(QueueSize size, QueueSize poolSize, const char* what);

/// A FIFO whose newest packet can be taken out too.
class PushOutFifo : public Queue<QueueDiscItem>
{
  public:
    /// @return the TypeId
    static TypeId GetTypeId();

    bool Enqueue(Ptr<QueueDiscItem> item) override
    {
        return DoEnqueue(GetContainer().end(), item);
    }

    Ptr<QueueDiscItem> Dequeue() override
    {
        return DoDequeue(GetContainer().begin());
    }

    Ptr<QueueDiscItem> Remove() override
    {
        return DoRemove(GetContainer().begin());
    }

    Ptr<const QueueDiscItem> Peek() const override
    {
        return DoPeek(GetContainer().begin());
    }

    /// @return the newest packet; the FIFO must not be empty
    Ptr<const QueueDiscItem> PeekNewest() const
    {
        return DoPeek(std::prev(GetContainer().end()));
    }

    /// @return the newest packet, which has left; the FIFO must not be empty
    Ptr<QueueDiscItem> DequeueNewest()
    {
        return DoDequeue(std::prev(GetContainer().end()));
    }
};

/**
 * Give a disc an internal queue that refuses nothing, and lift its quota.
 * @param disc a disc that is being initialized
 * @return the queue
 */
Ptr<PushOutFifo> AddUnlimitedFifo(QueueDisc& disc);

/**
 * The same for a disc that has just one FIFO.
 * @param disc a disc that is being initialized
 * @throws Error if the user has given it internal queues or classes
 */
void SetUpUnlimitedFifo(QueueDisc& disc);

/// @return a device's root queue disc, or null
Ptr<QueueDisc> FindRootDisc(const Ptr<NetDevice>& device);

/**
 * Make a disc the root disc of a device. Whoever listens to the drops of the one that it replaces,
 * as a FlowMonitor does that was installed earlier, hears those of the new one.
 * @param device a device on a node with traffic control
 * @param disc the disc
 */
void ReplaceRootDisc(const Ptr<NetDevice>& device, const Ptr<QueueDisc>& disc);

/// Add the warnings of a port: those of our discs at or below its root disc, and its device's.
void AddWarningsOfPort(const Ptr<NetDevice>& device,
                       const Ptr<QueueDisc>& root,
                       std::vector<Warning>& warnings);

/// Cut a device's own queue to one packet, if it has one, so that the backlog is in its disc.
void ShortenDeviceQueue(const Ptr<NetDevice>& device);

} // namespace ns3::ipa

#endif // IPA_FIFO_SUPPORT_H
