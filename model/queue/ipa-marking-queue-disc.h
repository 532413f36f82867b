/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_MARKING_QUEUE_DISC_H
#define IPA_MARKING_QUEUE_DISC_H

#include "ns3/ipa-warning.h"
#include "ns3/queue-disc.h"
#include "ns3/random-variable-stream.h"

#include <optional>
#include <string>

namespace ns3::ipa
{

/**
 * @ingroup ipa-queue
 * The base of the module's queue discs, which gives them explicit congestion notification (ECN).
 *
 * No packet is marked while the backlog of its FIFO is at most EcnMinThreshold. From there the
 * probability rises in a straight line to EcnMaxProbability at EcnMaxThreshold, and above that
 * every packet is marked. Without an EcnMaxThreshold above EcnMinThreshold this is a step. With
 * both at zero, the default, nothing is marked. A packet that cannot carry a mark passes unchanged.
 */
class MarkingQueueDisc : public QueueDisc
{
  public:
    /// The reason under which marks are traced and counted.
    static constexpr const char* ECN_MARK = "ECN threshold";

    /// @return the TypeId
    static TypeId GetTypeId();

    /// @return whether a threshold for marking is set
    bool IsMarking() const;

    /**
     * @param stream the stream of the random numbers that decide between the two thresholds
     * @return the number of streams used, which is one
     */
    int64_t AssignStreams(int64_t stream);

    /**
     * @return a warning if packets were due for a mark, but none that met a backlog above
     * EcnMinThreshold could carry one. It also goes to stderr when the disc is disposed of.
     */
    std::optional<Warning> GetMarkingWarning() const;

  protected:
    MarkingQueueDisc();

    /**
     * Each kind of disc declares the attributes itself, since Config::SetDefault() does not look
     * for them in a parent.
     * @param tid the TypeId of a subclass
     * @return the same, with the attributes of ECN
     */
    static TypeId AddEcnAttributes(TypeId tid);

    /**
     * Mark a packet or not, unless EcnOnDeparture is set, and put it in a FIFO.
     * @param item an admitted packet
     * @param fifo where it waits
     * @return whether the FIFO took it
     */
    bool MarkAndEnqueue(const Ptr<QueueDiscItem>& item, InternalQueue& fifo);

    /**
     * Mark a packet or not, if EcnOnDeparture is set.
     * @param item a packet that is about to be sent
     * @param fifo the FIFO that it has left
     */
    void MarkDeparture(const Ptr<QueueDiscItem>& item, const InternalQueue& fifo);

    void DoInitialize() override;
    void DoDispose() override;

  private:
    /**
     * @param item a packet
     * @param fifo a FIFO
     * @return whether to mark the packet, which finds this backlog or leaves it behind
     */
    bool DecideMark(const QueueDiscItem& item, const InternalQueue& fifo);

    /// Throw Error if the thresholds differ in their unit.
    void CheckEcnUnits() const;

    /// @param threshold the attribute EcnMinThreshold
    void SetEcnMinThreshold(QueueSize threshold);

    /// @return the attribute EcnMinThreshold
    QueueSize GetEcnMinThreshold() const;

    /// @param threshold the attribute EcnMaxThreshold
    void SetEcnMaxThreshold(QueueSize threshold);

    /// @return the attribute EcnMaxThreshold
    QueueSize GetEcnMaxThreshold() const;

    /// A QueueSize as plain numbers, which are much cheaper to read for each packet.
    struct Threshold
    {
        QueueSizeUnit unit{QueueSizeUnit::BYTES}; //!< Its unit
        uint32_t value{0};                        //!< Its value
    };

    Threshold m_ecnMin;                  //!< EcnMinThreshold
    Threshold m_ecnMax;                  //!< EcnMaxThreshold
    double m_ecnProbability{0};          //!< EcnMaxProbability
    bool m_ecnOnDeparture{false};        //!< EcnOnDeparture
    Ptr<UniformRandomVariable> m_random; //!< Null until it is needed
    uint64_t m_due{0};                   //!< The packets that were due for a mark
    bool m_hasMetCapable{false};         //!< Whether one above EcnMinThreshold could carry a mark
    std::string m_portName;              //!< Empty unless it is the root disc of a device
};

} // namespace ns3::ipa

#endif // IPA_MARKING_QUEUE_DISC_H
