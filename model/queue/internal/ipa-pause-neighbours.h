/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_PAUSE_NEIGHBOURS_H
#define IPA_PAUSE_NEIGHBOURS_H

#include "../../ethernet/internal/ipa-mac-control.h"

#include "ns3/ipa-ethernet-net-device.h"
#include "ns3/ipa-lossless-queue-disc.h"

#include <array>
#include <deque>
#include <functional>
#include <map>
#include <string>
#include <vector>

namespace ns3::ipa
{

/**
 * What a LosslessQueueDisc knows of its node: where each packet came from, and which neighbours
 * the disc has paused. The source of a packet is OWN, or one more than the index of the device
 * that received it.
 */
class PauseNeighbours
{
  public:
    /// The source of the packets that no device handed up.
    static constexpr uint32_t OWN = 0;

    /// Find the disc's device, which it lacks if it is not a root disc.
    explicit PauseNeighbours(LosslessQueueDisc& disc);

    ~PauseNeighbours();

    PauseNeighbours(const PauseNeighbours&) = delete;
    PauseNeighbours& operator=(const PauseNeighbours&) = delete;

    /// Take in the devices that the node has got since the last call.
    void FindNewPorts();

    /// Connect a trace until Disconnect().
    void Listen(const Ptr<Object>& object, const char* trace, const CallbackBase& sink);

    /// Release all neighbours, stop listening, and let go of the node. The records stay.
    void Disconnect();

    /// @return the source of the packets that the disc's own device receives
    uint32_t GetOwnSource() const;

    /// @return the port that can pause a source, or null
    EthernetNetDevice* GetPausingPort(uint32_t source) const;

    /// @return whether any port of the node runs PFC
    bool UsesPfc() const;

    /// @return the source of a packet that is being enqueued
    uint32_t FindSource(const Packet& packet);

    /// Warn if the pause of a source can run out before its refresh arrives.
    void CheckPauseTime(uint32_t source) const;

    /**
     * Pause a source, unless that has been done, or warn that it is not possible.
     * @param priority the priority
     * @param source the source
     * @param untilDeadlockCheck for the pausing port, how long before a pause may count as lasting
     */
    void Pause(uint8_t priority,
               uint32_t source,
               Time (*untilDeadlockCheck)(const EthernetNetDevice&));

    /// Release all sources that are paused in a priority.
    void Release(uint8_t priority);

    /// @return whether a source is paused, and will send no more unless it is released
    bool IsLastingPause(uint8_t priority, uint32_t source) const;

    /// @return the sources for which Pause() has been called since the last Release()
    std::vector<uint32_t> GetAskedSources(uint8_t priority) const;

    /// @return why a source has not stopped although asked to, in words; empty if there is no sign
    std::string ExplainDisobedience(uint8_t priority, uint32_t source) const;

    /// @return all pauses so far
    std::vector<LosslessQueueDisc::PauseRecord> GetRecords() const;

    /// A device of the node.
    struct Source
    {
        Ptr<NetDevice> device;            //!< Null for OWN
        EthernetNetDevice* port{nullptr}; //!< The same, if it is an Ethernet port
    };

    Ptr<NetDevice> ownDevice;            //!< The disc's device, or null
    EthernetNetDevice* ownPort{nullptr}; //!< The same, if it is an Ethernet port
    std::vector<Source> sources{1};      //!< All sources
    std::string name;                    //!< The name of the disc's port, or empty

  private:
    /// The pauses of one source in one priority.
    struct Request
    {
        bool isAsked{false};                   //!< Whether the disc wants it paused now
        EthernetNetDevice* port{nullptr};      //!< The port that pauses it, while it does
        Time start;                            //!< When that began
        Time lasting;                          //!< From when it counts for deadlocks
        uint64_t lostFrames{0};                //!< The control frames that it had lost by then
        EventId deadlockCheck;                 //!< The next search from here
        bool isNeighbourLossless{false};       //!< Whether its port has a LosslessQueueDisc
        LosslessQueueDisc::PauseRecord record; //!< The pauses so far, but for the time
        PauseStopwatch stopwatch;              //!< Their time
    };

    /// Note the packet that a device other than an Ethernet port is handing up.
    void NoteForeign(uint32_t source, Ptr<const Packet> packet);

    /// Look for a deadlock, and again later if the source is still paused then.
    void CheckForDeadlock(uint8_t priority, uint32_t source);

    /// Listen for drops at a paused neighbour that cannot pass the pressure on.
    void WatchUpstream(const Ptr<EthernetNetDevice>& upstream);

    /// Warn of a drop in the queue disc of such a neighbour.
    void NoteUpstreamDrop(const EthernetNetDevice* upstream, Ptr<const QueueDiscItem> item);

    /// Warn of a drop at such a neighbour that has no disc.
    void NoteUpstreamRefusal(const EthernetNetDevice* upstream, Ptr<const Packet> packet);

    /// @return why a source cannot be paused in a priority, in words; empty if it can
    std::string ExplainUnpausable(uint8_t priority, uint32_t source) const;

    LosslessQueueDisc& m_disc;                      //!< Its owner
    uint32_t m_foreignSource{OWN};                  //!< From the last call of NoteForeign()
    uint64_t m_foreignUid{0};                       //!< Likewise
    bool m_upstreamDropped{false};                  //!< Whether NoteUpstreamDrop() has run
    std::vector<std::function<void()>> m_listeners; //!< Each disconnects one trace

    /// For each priority, the sources that were ever to be paused.
    std::array<std::map<uint32_t, Request>, MacControlFrame::PRIORITIES> m_requests;
};

/// One priority of a LosslessQueueDisc: its packets, where they came from, and its pauses.
struct PriorityFifo
{
    /// Note the source of a packet that joins the queue.
    void PushSource(uint32_t source)
    {
        sources.push_back(source);
        if (source >= packetsOf.size())
        {
            packetsOf.resize(source + 1);
        }
        ++packetsOf[source];
    }

    /// Forget the source of the first packet. @return it
    uint32_t PopSource()
    {
        const uint32_t source = sources.front();
        sources.pop_front();
        --packetsOf[source];
        return source;
    }

    /// @return whether a packet of the source waits here
    bool Holds(uint32_t source) const
    {
        return source < packetsOf.size() && packetsOf[source] > 0;
    }

    uint8_t priority{0};                 //!< Its index
    Ptr<QueueDisc::InternalQueue> queue; //!< Its packets
    std::deque<uint32_t> sources;        //!< The source of each, as PauseNeighbours numbers them
    std::vector<uint32_t> packetsOf;     //!< How many wait, by source
    bool lossless{true};                 //!< Whether it pauses rather than drops
    bool pausing{false};                 //!< Whether it does so now
    LosslessQueueDisc::PauseStats stats; //!< Its figures, but for the time
    PauseStopwatch stopwatch;            //!< The time for which it has paused its feeders
};

// Pauses that do not end: how they are found, and how they are broken.

/// Report the deadlock that keeps a disc pausing in a priority, if there is a new one.
void FindDeadlock(LosslessQueueDisc& disc, uint8_t priority);

/**
 * The watchdog of one port. A pause that lasts for the detection time is a storm. The port then
 * ignores that priority's pauses, until none has been asked for during the restoration time.
 * Under PAUSE, priority 0 stands for the whole link.
 */
class PauseWatchdog
{
  public:
    /// Guard the port of a disc, by that disc's attributes.
    PauseWatchdog(LosslessQueueDisc& disc, EthernetNetDevice& port);

    /// Cancel the timers.
    ~PauseWatchdog();

    PauseWatchdog(const PauseWatchdog&) = delete;
    PauseWatchdog& operator=(const PauseWatchdog&) = delete;

    /// The sink of the port's trace Paused.
    void NotifyPaused(uint8_t priority, bool paused);

    /// @return the priorities that are in a storm, as bits
    uint8_t GetStormPriorities() const;

  private:
    /// Declare a storm.
    void BeginStorm(uint8_t priority);

    /// End a storm if the peer has been quiet for long enough, or else look again when it may be.
    void TryToRestore(uint8_t priority);

    /// @return the restoration time in effect
    Time GetRestorationTime() const;

    /// Tell the disc, the port and the trace.
    void SetStorm(uint8_t priority, bool storm);

    LosslessQueueDisc& m_disc;                                 //!< Its owner
    EthernetNetDevice& m_port;                                 //!< That disc's device
    uint8_t m_storms{0};                                       //!< The storms, as bits
    std::array<EventId, MacControlFrame::PRIORITIES> m_timers; //!< Detection or restoration
};

} // namespace ns3::ipa

#endif // IPA_PAUSE_NEIGHBOURS_H
