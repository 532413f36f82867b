/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_ABM_STATE_H
#define IPA_ABM_STATE_H

#include "ns3/ipa-sharing-rule.h"

#include <array>
#include <cstdint>
#include <map>
#include <vector>

namespace ns3
{
class NetDevice;
}

namespace ns3::ipa
{

/**
 * What active buffer management (ABM, Addanki et al.) measures in a shared buffer. A queue's alpha
 * is multiplied by its share of its device's rate, and divided by the number of congested queues
 * of its priority.
 */
class AbmState
{
  public:
    /// Add a queue of priority 0, which is drained by a device, or by itself if that is null.
    void AddQueue(const NetDevice* device);

    /// Move a queue to a priority from 0 to 7.
    void SetPriority(uint32_t queue, uint8_t priority);

    /// Count a packet that goes to the device.
    void NoteDeparture(uint32_t queue, uint32_t bytes);

    /**
     * Decide anew whether a queue is congested.
     * @param queue the queue
     * @param rule its rule
     * @param held what it holds
     * @param sharedFree the free room in the shared part
     * @return its scaled alpha
     */
    double Update(uint32_t queue, const SharingRule& rule, uint64_t held, int64_t sharedFree);

  private:
    /// One queue.
    struct Queue
    {
        uint32_t drain{0};       //!< Its device, as an index of m_drains
        uint8_t priority{0};     //!< Its priority
        bool isCongested{false}; //!< Whether it counts as congested
        bool isEmpty{true};      //!< Whether it held nothing at the last Update()
        double ownBytes{0};      //!< Its recent departures, with the older ones fading
        double allBytes{0};      //!< Likewise those of its device, while this queue had packets
    };

    /// @return the alpha of a queue, scaled by the present measures
    double Scale(const Queue& queue, double alpha) const;

    /// Change whether a queue counts as congested.
    void SetCongested(Queue& queue, bool isCongested);

    std::vector<Queue> m_queues;                    //!< By port of the buffer
    std::vector<std::vector<uint32_t>> m_drains;    //!< The queues of each device
    std::map<const NetDevice*, uint32_t> m_drainOf; //!< The index of each device there
    std::array<uint32_t, 8> m_congested{};          //!< How many are congested, by priority
};

} // namespace ns3::ipa

#endif // IPA_ABM_STATE_H
