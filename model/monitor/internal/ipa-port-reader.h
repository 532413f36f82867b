/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_PORT_READER_H
#define IPA_PORT_READER_H

#include "../../gradient/internal/ipa-diagnosis.h"

#include "ns3/ipa-disc-traits.h"
#include "ns3/ipa-shared-buffer.h"
#include "ns3/ipa-threshold-queue-disc.h"
#include "ns3/queue.h"

#include <optional>

namespace ns3::ipa
{

class LinkProbe;

/// The ns-3 objects that make up a port that the gradients model, and how to read its settings.
class PortReader
{
  public:
    /// @return a reader, or nothing unless the device is one end of a full-duplex link
    static std::optional<PortReader> Open(const Ptr<NetDevice>& device);

    /// @return all settings; slow
    PortSpec Read() const;

    /// Updates the settings of the link, which is slow. @return whether they had changed
    bool ReadLink(PortSpec& spec) const;

    /// Updates the limits. @return whether they had changed
    bool ReadLimits(PortSpec& spec) const;

    /// @return whether the limits are still as given; fast
    bool HasLimits(const PortSpec& spec) const;

    /// @return the class that packets with that code point would be of, if nothing else matters
    std::optional<uint32_t> PredictClass(uint8_t dscp) const;

    /// Notes what the types of the objects say about the gradients.
    void Diagnose(Diagnosis& diagnosis) const;

    /// @return whether packets can wait in the disc, so that arrivals are to be taken there
    bool QueuesInDisc() const
    {
        return m_queuesInDisc;
    }

    /// @return whether the port still consists of the same objects
    bool IsCurrent() const;

    std::shared_ptr<LinkProbe> link;    //!< Knows the kind of device
    Ptr<NetDevice> device;              //!< The transmitter
    Ptr<NetDevice> peer;                //!< The receiver
    Ptr<Queue<Packet>> queue;           //!< The device queue
    Ptr<QueueDisc> disc;                //!< The root disc, or null
    Ptr<ThresholdQueueDisc> thresholds; //!< The same, if it is of this type
    Ptr<SharedBuffer> pool;             //!< The pool that the disc is on, or null
    uint32_t poolPort{0};               //!< Its port there
    bool canPause{false};               //!< Whether the disc is a LosslessQueueDisc
    bool hasFlowControl{false};         //!< Whether the device can stop its feed

  private:
    using Kind = DiscTraits::Kind;

    QueueSize ReadDiscLimit() const;
    bool IsForeign() const;
    uint64_t ReadDeviceLimit() const;

    Kind m_kind{Kind::UNKNOWN};  //!< The disc's
    bool m_queuesInDisc{false};  //!< See QueuesInDisc()
    bool m_hasByteLimits{false}; //!< Whether byte queue limits (BQL) govern the device queue
    bool m_deviceQueues{false};  //!< Whether the device queue holds packets at all
    bool m_hasStack{false};      //!< Whether the node has a traffic control layer
    bool m_discHasLimit{false};  //!< Whether the disc may be asked for its limit
    bool m_limitIsMaxSize{true}; //!< Whether that is quick to read
};

} // namespace ns3::ipa

#endif // IPA_PORT_READER_H
