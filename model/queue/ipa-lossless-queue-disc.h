/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_LOSSLESS_QUEUE_DISC_H
#define IPA_LOSSLESS_QUEUE_DISC_H

#include "ns3/event-id.h"
#include "ns3/ipa-marking-queue-disc.h"
#include "ns3/ipa-warning.h"
#include "ns3/nstime.h"
#include "ns3/traced-callback.h"

#include <limits>
#include <memory>
#include <string>
#include <vector>

namespace ns3::ipa
{

class EthernetNetDevice;
class PauseNeighbours;
class PauseWatchdog;
struct PriorityFifo;
struct WarningCode;

/**
 * @ingroup ipa-queue
 * What the queue discs share that pause their neighbours rather than drop: the FIFOs and their
 * scheduling, the watchdog, and the diagnostics. A subclass decides whom to pause and when:
 * PauseQueueDisc by the backlog of its output, InputPauseQueueDisc by what each input has sent.
 *
 * The disc is one FIFO, or one FIFO per priority if a port of its node runs PFC.
 */
class LosslessQueueDisc : public MarkingQueueDisc
{
  public:
    /// What happened to one priority, or to the one FIFO.
    struct PauseStats
    {
        uint64_t pauses{0}; //!< How often it paused its feeders
        Time timePausing;   //!< For how long in all
        uint32_t peakBacklog{
            0};           //!< The most of what the disc counts, in the unit of its thresholds
        uint64_t lost{0}; //!< Packets that this disc dropped
    };

    /// The pauses that a disc has asked of one neighbour in one priority.
    struct PauseRecord
    {
        std::string port;      //!< The port that sent the frames, as in "0/1"
        std::string neighbour; //!< The port at the other end of its link
        uint8_t priority{0};   //!< The priority; 0 for the one FIFO
        uint64_t pauses{0};    //!< How many there were
        Time time;             //!< How long they lasted in all
    };

    /**
     * The signature of the trace Deadlock.
     * @param ports as from GetDeadlock()
     */
    using DeadlockTracedCallback = void (*)(const std::vector<std::string>& ports);

    /// The value of the attribute Headroom, in either unit, that asks for the computed headroom.
    static constexpr uint32_t COMPUTED = std::numeric_limits<uint32_t>::max();

    /// The reason for a drop in a priority that pauses.
    static constexpr const char* HEADROOM_DROP = "Headroom exhausted";

    /// The reason for a drop in a priority that does not.
    static constexpr const char* LOSSY_DROP = "Lossy priority full";

    /// The reason for a drop by the watchdog.
    static constexpr const char* WATCHDOG_DROP = "Pause storm";

    /// The reason for a drop at a link that is down.
    static constexpr const char* LINK_DOWN_DROP = "Link down";

    /// @return the TypeId
    static TypeId GetTypeId();

    ~LosslessQueueDisc() override;

    /**
     * @param ingress a port with a peer
     * @return the most bytes that can arrive there once a disc has decided to pause the peer
     */
    static uint64_t GetSenderHeadroom(const EthernetNetDevice& ingress);

    /// @return the number of FIFOs, 1 or 8; 0 before the run
    uint8_t GetNPriorities() const;

    /**
     * @param priority a priority; 0 for the one FIFO
     * @return whether it is pausing its feeders
     */
    bool IsPausing(uint8_t priority = 0) const;

    /**
     * @param priority a priority; 0 for the one FIFO
     * @return its figures so far; they stay readable after Simulator::Destroy()
     */
    PauseStats GetPauseStats(uint8_t priority = 0) const;

    /// @return whom the disc has paused so far, and for how long
    std::vector<PauseRecord> GetPauses() const;

    /// @return the ports of a deadlock that this disc is in, each waiting for the next; or none
    const std::vector<std::string>& GetDeadlock() const;

    /// @return the warnings so far, which have also gone to stderr
    const std::vector<Warning>& GetWarnings() const;

  private:
    friend class InputPauseQueueDisc;
    friend class PauseDeadlockSearch;
    friend class PauseNeighbours;
    friend class PauseQueueDisc;
    friend class PauseWatchdog;

    LosslessQueueDisc();

    /**
     * @param tid the TypeId of a subclass
     * @return the same, with the attributes of this class and of ECN
     */
    static TypeId AddSharedAttributes(TypeId tid);

    /**
     * Find room for an arrival, and count it there.
     * @param fifo its FIFO
     * @param source where it came from, as PauseNeighbours numbers it
     * @param item the packet
     * @return null, or the reason to drop it
     */
    virtual const char* Admit(PriorityFifo& fifo, uint32_t source, const QueueDiscItem& item) = 0;

    /**
     * Start a pause if one is due, once an arrival has been enqueued or dropped.
     * @param fifo its FIFO
     * @param source where it came from
     * @param isLost whether it was dropped
     */
    virtual void NotifyArrival(PriorityFifo& fifo, uint32_t source, bool isLost) = 0;

    /**
     * Give back the room of a packet that is about to leave its FIFO.
     * @param fifo the FIFO
     * @param source where it came from
     * @param item the packet
     * @param isSent whether it goes to the device, or is dropped
     */
    virtual void Release(PriorityFifo& fifo,
                         uint32_t source,
                         const QueueDiscItem& item,
                         bool isSent) = 0;

    /**
     * End a pause if that is due, once a packet has left.
     * @param fifo its FIFO
     * @param source where it came from
     */
    virtual void NotifyDeparture(PriorityFifo& fifo, uint32_t source) = 0;

    /**
     * @param priority a priority in which this disc is pausing
     * @return the discs of which one has to send in that priority before the pause can end
     */
    virtual std::vector<LosslessQueueDisc*> GetAwaitedOutputs(uint8_t priority) = 0;

    /// Stop the clocks and let go of the neighbours.
    virtual void Finish();

    void DoDispose() override;
    bool DoEnqueue(Ptr<QueueDiscItem> item) override;
    Ptr<QueueDiscItem> DoDequeue() override;
    Ptr<const QueueDiscItem> DoPeek() override;
    bool CheckConfig() override;

    /// @return the disc's neighbours, which are looked up at the first call
    PauseNeighbours& GetNeighbours();

    /// @return the FIFO to serve next, or null
    PriorityFifo* ChooseFifo();

    /**
     * @param fifo a FIFO that is not empty
     * @param isSent whether its first packet goes to the device, or is to be dropped
     * @return that packet, which has left the FIFO and the accounts
     */
    Ptr<QueueDiscItem> TakeFirst(PriorityFifo& fifo, bool isSent);

    /**
     * Tell the statistics and the trace Pause.
     * @param fifo a FIFO
     * @param pausing whether its priority pauses from now on
     */
    void SetPausing(PriorityFifo& fifo, bool pausing);

    /// Find the FIFOs that must drop all, for the watchdog or a link that is down, and empty them.
    void UpdateDiscarding();

    /**
     * Count a packet that is dropped for one of those causes.
     * @param fifo its FIFO
     * @return the reason to drop it with
     */
    const char* NoteDiscard(PriorityFifo& fifo);

    /**
     * @param code a warning's code; only the first of each code is kept
     * @param message its text
     */
    void Warn(const WarningCode& code, const std::string& message);

    /// @param reasons the causes of the first loss in a lossless priority; empty ones are none
    void WarnOfLoss(const std::vector<std::string>& reasons);

    uint8_t m_losslessPriorities{0}; //!< LosslessPriorities
    uint8_t m_strictPriorities{0};   //!< StrictPriorities
    bool m_roundRobin{false};        //!< RoundRobin
    bool m_useSocketPriority{false}; //!< UseSocketPriority
    bool m_stopOnDeadlock{false};    //!< StopOnDeadlock
    Time m_detectionTime;            //!< WatchdogDetectionTime
    Time m_restorationTime;          //!< WatchdogRestorationTime
    bool m_watchdogDrops{false};     //!< WatchdogDrops

    std::vector<PriorityFifo> m_fifos;             //!< The FIFOs
    uint8_t m_occupied{0};                         //!< Those that hold packets, as bits
    uint8_t m_discarding{0};                       //!< Those that drop all packets, as bits
    uint8_t m_lastTurn{0};                         //!< The last to be served in turn
    std::unique_ptr<PauseNeighbours> m_neighbours; //!< The node's ports, and whom the disc pauses
    std::unique_ptr<PauseWatchdog> m_watchdog;     //!< Null unless the device is an Ethernet port
    bool m_isRunning{false};                       //!< From the start of the run until Finish()
    EventId m_finishing;                           //!< Calls Finish() at Simulator::Destroy()
    std::vector<std::string> m_deadlock;           //!< The ports of its deadlock
    uint8_t m_deadlockedPriority{0};               //!< The FIFO that is in it
    bool m_hasExplainedLoss{false};                //!< Whether WarnOfLoss() has run
    std::vector<Warning> m_warnings;               //!< The warnings so far

    TracedCallback<uint8_t, bool> m_pauseTrace;                      //!< Pause
    TracedCallback<uint8_t, bool> m_stormTrace;                      //!< Storm
    TracedCallback<const std::vector<std::string>&> m_deadlockTrace; //!< Deadlock
};

} // namespace ns3::ipa

#endif // IPA_LOSSLESS_QUEUE_DISC_H
