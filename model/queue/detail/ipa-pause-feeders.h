/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_PAUSE_FEEDERS_H
#define IPA_PAUSE_FEEDERS_H

#include "../../ethernet/ipa-ethernet-net-device.h"
#include "../ipa-pause-queue-disc.h"

#include <array>
#include <functional>
#include <map>
#include <string>
#include <vector>

namespace ns3::ipa
{

/// What a PauseQueueDisc knows of its neighbours: who feeds it, whom it holds, and what that needs.
class PauseFeeders
{
  public:
    /// The most that can arrive after the decision to pause.
    struct Headroom
    {
        uint64_t bytes{0};   //!< In bytes
        uint64_t packets{0}; //!< In packets of the least size
        uint32_t senders{0}; //!< From how many neighbours
    };

    /// Find the disc's device, which it lacks if it is not a root disc, and listen to the node.
    explicit PauseFeeders(PauseQueueDisc& disc);

    /// Release all neighbours, and stop listening.
    ~PauseFeeders();

    PauseFeeders(const PauseFeeders&) = delete;
    PauseFeeders& operator=(const PauseFeeders&) = delete;

    /// @return the headroom for the neighbour at one port
    static Headroom GetHeadroomOf(const EthernetNetDevice& ingress, uint32_t leastPacketSize);

    /// @return the headroom for all neighbours that can be paused, or for the worst few of them
    Headroom GetRequiredHeadroom() const;

    /// @return the name of the disc's port, or empty
    const std::string& GetName() const;

    /// @return the MTU of the disc's port
    uint32_t GetMtu() const;

    /// @return whether any port of the node runs PFC
    bool UsesPfc() const;

    /// @return the priorities that the disc's own port may not send
    uint8_t GetPausedPriorities() const;

    /// Warn of ports whose pause can run out before its refresh arrives.
    void CheckPauseTimes() const;

    /**
     * Learn where a packet came from.
     * @param priority its FIFO
     * @param packet the packet
     * @param serial how many packets that FIFO has admitted, this one included
     * @param hold whether to pause its sender
     */
    void NoteArrival(uint8_t priority, const Packet& packet, uint64_t serial, bool hold);

    /// Pause the senders of the packets in a FIFO, of which a given number have departed.
    void HoldQueued(uint8_t priority, uint64_t departed);

    /// Release the senders that a FIFO holds.
    void ReleaseAll(uint8_t priority);

    /// @return the headroom that there is and the headroom needed, in words
    std::string ExplainShortage() const;

    /// @return why a FIFO has overflowed, in words
    std::string ExplainLoss(uint8_t priority) const;

  private:
    /// The source of the packets that no device handed up.
    static constexpr uint32_t LOCAL = std::numeric_limits<uint32_t>::max();

    /// One source of one FIFO.
    struct Feed
    {
        uint64_t lastSerial{0};         //!< Of its newest packet
        bool involved{false};           //!< Whether it has a part in the present pause
        bool examined{false};           //!< Whether it has had its warning or WatchUpstream()
        Ptr<EthernetNetDevice> holding; //!< The port that pauses it, while it does
        Time settled;                   //!< When that pause is sure to have taken effect
        EventId deadlockCheck;          //!< The next search from here
    };

    /// A FIFO of some disc.
    using Place = std::pair<PauseFeeders*, uint8_t>;

    /// @return the device as an Ethernet port whose peer obeys it, or null
    static Ptr<EthernetNetDevice> AsPausing(const Ptr<NetDevice>& device);

    /// @return whether a port's refresh always arrives before its pause runs out
    static bool CanSustainPause(const EthernetNetDevice& port);

    /// @return the device's root disc, or null
    static Ptr<QueueDisc> GetRootDisc(const Ptr<NetDevice>& device);

    /// Connect a trace until this object is destroyed.
    void Listen(const Ptr<Object>& object, const char* trace, const CallbackBase& sink);

    /// Note the packet that a device other than an Ethernet port is handing up.
    void NoteForeign(uint32_t source, Ptr<const Packet> packet);

    /// Pause one source, or say why that is not possible.
    void Hold(uint8_t priority, uint32_t source, Feed& feed);

    /// Listen for drops at a paused neighbour that cannot pass the pressure on.
    void WatchUpstream(const Ptr<EthernetNetDevice>& upstream);

    /// Warn of a drop in the queue disc of such a neighbour.
    void NoteUpstreamDrop(const EthernetNetDevice* upstream, Ptr<const QueueDiscItem> item);

    /// Warn of a drop at such a neighbour that has no disc.
    void NoteUpstreamRefusal(const EthernetNetDevice* upstream, Ptr<const Packet> packet);

    /// @return why a source cannot be paused, in words
    std::string ExplainUnpausable(uint32_t source) const;

    /// @return the FIFOs of neighbours that cannot send until this FIFO has sent
    std::vector<Place> GetWaiters(uint8_t priority) const;

    /// @return a cycle of FIFOs through this one, each waiting for the next; or none
    std::vector<Place> FindCycle(uint8_t priority);

    /// Report a deadlock, or look again later if the source is still held then.
    void CheckForDeadlock(uint8_t priority, uint32_t source);

    PauseQueueDisc& m_disc;                         //!< Its owner
    Ptr<NetDevice> m_device;                        //!< The disc's device, or null
    Ptr<EthernetNetDevice> m_port;                  //!< The same, if it is an Ethernet port
    std::vector<Ptr<NetDevice>> m_nodeDevices;      //!< All devices of the node, by index
    std::string m_name;                             //!< The name of the disc's port
    uint32_t m_foreignSource{LOCAL};                //!< From the last call of NoteForeign()
    uint64_t m_foreignUid{0};                       //!< Likewise
    bool m_upstreamDropped{false};                  //!< Whether NoteUpstreamDrop() has run
    std::vector<std::function<void()>> m_listeners; //!< Each disconnects one trace

    /// For each FIFO, its sources by the index of their device.
    std::array<std::map<uint32_t, Feed>, MacControlFrame::PRIORITIES> m_feeds;
};

} // namespace ns3::ipa

#endif // IPA_PAUSE_FEEDERS_H
