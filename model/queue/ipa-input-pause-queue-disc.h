/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_INPUT_PAUSE_QUEUE_DISC_H
#define IPA_INPUT_PAUSE_QUEUE_DISC_H

#include "ns3/ipa-lossless-queue-disc.h"
#include "ns3/ipa-shared-buffer.h"

#include <string>
#include <vector>

namespace ns3::ipa
{

/**
 * @ingroup ipa-queue
 * A queue disc that counts packets by the port and priority that they came in by, as data-centre
 * switches do, and pauses only the input that holds too much. All ports of a node need one.
 *
 * A packet waits in the disc of its output, but is charged to the disc of its input until it
 * leaves. There it takes room from the Reserve, then from the shared part of the node's
 * SharedBuffer up to a threshold, and then from the Headroom. So the attributes of this class, and
 * the pauses and the peak in GetPauseStats(), concern the disc's port as an input. They are in
 * bytes, hold for each priority, and can change during a run.
 *
 * Only MaxSize concerns the output: it limits the packets that have no input to be charged to,
 * which are mostly the node's own.
 */
class InputPauseQueueDisc : public LosslessQueueDisc
{
  public:
    /// The reason for a drop at MaxSize.
    static constexpr const char* MAX_SIZE_DROP = "Own packets at MaxSize";

    /// @return the TypeId
    static TypeId GetTypeId();

    InputPauseQueueDisc();
    ~InputPauseQueueDisc() override;

    /// @return the bytes that the neighbour can send after the decision to pause it
    uint64_t GetRequiredHeadroom();

    /// @return the headroom of each lossless priority, in bytes; 0 before the run
    uint64_t GetHeadroom() const;

    /**
     * @param priority a priority; 0 for the one FIFO
     * @return the bytes that came in by this port and still wait at any output
     */
    uint64_t GetInputBacklog(uint8_t priority = 0) const;

    /**
     * @param priority a priority; 0 for the one FIFO
     * @return the most bytes that have been in its headroom
     */
    uint64_t GetPeakHeadroom(uint8_t priority = 0) const;

  private:
    /// The counters of one priority.
    struct Counter;

    const char* Admit(PriorityFifo& fifo, uint32_t source, const QueueDiscItem& item) override;
    void NotifyArrival(PriorityFifo& fifo, uint32_t source, bool isLost) override;
    void Release(PriorityFifo& fifo,
                 uint32_t source,
                 const QueueDiscItem& item,
                 bool isSent) override;
    void NotifyDeparture(PriorityFifo& fifo, uint32_t source) override;
    std::vector<LosslessQueueDisc*> GetAwaitedOutputs(uint8_t priority) override;
    void Finish() override;
    void InitializeParams() override;

    /// Look up the discs of the node's other ports, once they have all been initialized.
    void FindInputs();

    /**
     * Charge a packet to this input.
     * @param priority its priority
     * @param item the packet
     * @param output the disc that it is to wait in
     * @return null, or the reason to drop it
     */
    const char* Charge(uint8_t priority, const QueueDiscItem& item, const QueueDisc* output);

    /**
     * @param counter a counter
     * @return the bytes of the buffer's shared part that it holds
     */
    double GetSharedUse(const Counter& counter) const;

    /**
     * @param counter a counter
     * @return the most bytes of that part that it may hold at present
     */
    double GetThreshold(const Counter& counter) const;

    /// @return the headroom that there is and the headroom needed, in words; empty if it suffices
    std::string ExplainShortage();

    /// Bring the attributes into effect, if the run has begun.
    void ApplySettings();

    /**
     * @tparam T the type of an attribute
     * @tparam member where it is kept
     * @param value its new value
     */
    template <typename T, T InputPauseQueueDisc::*member>
    void Set(T value);

    /**
     * @tparam T the type of an attribute
     * @tparam member where it is kept
     * @return its value
     */
    template <typename T, T InputPauseQueueDisc::*member>
    T Get() const;

    QueueSize m_reserve;        //!< Reserve
    QueueSize m_pauseThreshold; //!< PauseThreshold
    QueueSize m_resumeOffset;   //!< ResumeOffset
    QueueSize m_givenHeadroom;  //!< Headroom
    double m_alpha{0};          //!< Alpha

    Ptr<SharedBuffer> m_buffer;      //!< The node's buffer
    SharingRule m_rule;              //!< Each counter's claim on it
    uint64_t m_headroom{0};          //!< The headroom in effect
    std::vector<Counter> m_counters; //!< For each priority

    std::vector<Ptr<InputPauseQueueDisc>>
        m_inputs; //!< The disc that each source is charged to, or null
};

} // namespace ns3::ipa

#endif // IPA_INPUT_PAUSE_QUEUE_DISC_H
