/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_SHARED_BUFFER_H
#define IPA_SHARED_BUFFER_H

#include "ns3/ipa-sharing-rule.h"
#include "ns3/net-device.h"
#include "ns3/object.h"
#include "ns3/queue-item.h"
#include "ns3/queue-size.h"
#include "ns3/traced-callback.h"

#include <cstdint>
#include <deque>
#include <memory>
#include <string>
#include <vector>

namespace ns3::ipa
{

class AbmState;

/**
 * @ingroup ipa-queue
 * The packet memory of a node, shared by the queue discs of its ports. It is aggregated to the
 * node. It holds no packets itself, but keeps the accounts and decides by each port's SharingRule.
 *
 * Amounts are in the unit of the size: packets, or the bytes of the QueueDiscItem. Every setting
 * can change during a run. Packets that no longer fit stay, and arrivals are refused until they
 * have left. A setter that throws Error has changed nothing.
 *
 * A disc joins with AddPort(), asks Admit() for each arrival, and calls Depart() or Release() once
 * for each packet that was admitted.
 */
class SharedBuffer : public Object
{
  public:
    /// The values of the attribute Policy. Reserves and caps hold under each.
    enum class Policy
    {
        RULES, //!< An arrival that breaks its port's SharingRule is dropped
        LQD,   //!< Longest queue drop: when the buffer is full, the longest queue loses its newest
        ABM,   //!< Active buffer management: alpha is scaled by congestion and by the drain rate
    };

    /// @return the object TypeId
    static TypeId GetTypeId();

    SharedBuffer();
    ~SharedBuffer() override;

    /// The reason for a drop at the port's cap.
    static constexpr const char* CAP_DROP = "Port cap reached";
    /// The reason for a drop because the shared part has no room.
    static constexpr const char* POOL_DROP = "Shared buffer full";
    /// The reason for a drop at the port's dynamic threshold.
    static constexpr const char* DYNAMIC_THRESHOLD_DROP = "Dynamic threshold reached";
    /// The reason for the drop of a waiting packet under LQD.
    static constexpr const char* PUSH_OUT_DROP = "Pushed out of the longest queue";

    /**
     * @param verdict a refusal
     * @return the reason to drop the packet with
     */
    static const char* GetDropReason(SharingRule::Verdict verdict);

    /**
     * The signature of the Occupancy trace.
     * @param port a port
     * @param occupancy what it now holds
     */
    typedef void (*OccupancyCallback)(uint32_t port, uint64_t occupancy);

    /// @param size the whole buffer, reserves included
    void SetSize(QueueSize size);

    /// @return the whole buffer, reserves included
    QueueSize GetSize() const;

    /**
     * @param port a port
     * @param cap the most that it may hold, its reserve included
     */
    void SetCap(uint32_t port, QueueSize cap);

    /**
     * @param port a port
     * @param reserve the room that only it may use
     */
    void SetReserve(uint32_t port, QueueSize reserve);

    /**
     * @param port a port
     * @param alpha its dynamic threshold as a multiple of the free shared room; 0 for none
     */
    void SetAlpha(uint32_t port, double alpha);

    /**
     * @param port a port
     * @param rule its reserve, cap and alpha
     */
    void SetRule(uint32_t port, const SharingRule& rule);

    /**
     * Change the size and all rules at once, so that only the result has to be valid.
     * @param size the whole buffer; its unit can change only while the buffer is empty
     * @param rules one for each port, in the unit of that size
     */
    void Configure(QueueSize size, const std::vector<SharingRule>& rules);

    /**
     * @param port a port
     * @return its reserve, cap and alpha
     */
    const SharingRule& GetRule(uint32_t port) const;

    /// @return the rules of all ports
    const std::vector<SharingRule>& GetRules() const;

    /// @return how the room is shared
    Policy GetPolicy() const;

    /// @param hold whether packets that leave a disc from now on keep their room until transmitted
    void SetHoldDuringTransmission(bool hold);

    /**
     * @return true if a packet gives its room back when its transmission ends, as in queueing
     * theory; false if it does when it leaves the disc
     */
    bool HoldsDuringTransmission() const;

    /// @return a number that changes whenever a setting does, or a port is added
    uint64_t GetRevision() const;

    /// @return the number of ports
    uint32_t GetNPorts() const;

    /**
     * @param port a port
     * @return its device, or null
     */
    Ptr<NetDevice> GetDevice(uint32_t port) const;

    /**
     * @param port a port
     * @return what it holds
     */
    uint64_t GetOccupancy(uint32_t port) const;

    /// @return what all ports hold
    uint64_t GetTotalOccupancy() const;

    /// @return the free room in the part that is not reserved; negative after that part has shrunk
    int64_t GetSharedFree() const;

    /**
     * @param device the device that transmits the port's packets. HoldDuringTransmission needs one
     * with a PhyTxEnd trace; otherwise it may be null.
     * @param rule the port's reserve, cap and alpha
     * @return the new port; ports count from 0
     */
    uint32_t AddPort(Ptr<NetDevice> device, const SharingRule& rule = {});

    /**
     * Judge an arrival, and charge the port if it is admitted. Under LQD this may drop packets at
     * other ports.
     * @param port the port that it wants to leave by
     * @param bytes the size of its QueueDiscItem
     * @return what becomes of it
     */
    SharingRule::Verdict Admit(uint32_t port, uint32_t bytes);

    /**
     * Report that an admitted packet goes to the device. Its room is given back now or, with
     * HoldDuringTransmission, when the device has sent or dropped it.
     * @param port its port
     * @param item the packet
     */
    void Depart(uint32_t port, const QueueDiscItem& item);

    /**
     * Give back the room of an admitted packet at once.
     * @param port its port
     * @param bytes the size that it was admitted with
     */
    void Release(uint32_t port, uint32_t bytes);

  protected:
    void DoDispose() override;

  private:
    friend class SharedBufferQueueDisc;

    /// A packet that has left its disc and still holds its room.
    struct Departure
    {
        uint64_t uid;   //!< Its UID
        uint32_t bytes; //!< The size that it was admitted with
    };

    /// The account of a port.
    struct Port
    {
        Ptr<NetDevice> device;          //!< Its transmitter, or null
        uint64_t held{0};               //!< What it holds
        std::deque<Departure> inDevice; //!< Its departures, oldest first
        bool isWatched{false};          //!< Whether the device's traces are connected
        Callback<bool> pushOut;         //!< Drops its newest waiting packet, if it can
    };

    /// @param name "rules", "lqd" or "abm"
    void SetPolicyName(std::string name);

    /// @return "rules", "lqd" or "abm"
    std::string GetPolicyName() const;

    /**
     * Drop the newest packet of the longest queue, unless that is the arrival itself.
     * @param port the port of an arrival that finds the buffer full
     * @param amount its size, in the buffer's unit
     * @return whether a packet was dropped
     */
    bool PushOutLongest(uint32_t port, uint64_t amount);

    /**
     * @param port a port
     * @param priority its priority under ABM
     */
    void SetPriority(uint32_t port, uint8_t priority);

    /// @param port what must be the number of a port
    void CheckPort(uint32_t port) const;

    /// Count a change of settings, and tell the listeners.
    void NotifyChange();

    /// @param port a port whose device is to report the end of each transmission
    void WatchDevice(uint32_t port);

    /**
     * @param port a port
     * @param held what it holds from now on
     */
    void SetOccupancy(uint32_t port, uint64_t held);

    /**
     * @param port a port
     * @param isNewest whether the device refused the packet on entry
     * @param packet a packet that its device is done with
     */
    void LeaveDevice(uint32_t port, bool isNewest, Ptr<const Packet> packet);

    QueueSize m_size;                                    //!< The whole buffer
    std::vector<SharingRule> m_rules;                    //!< For each port
    std::vector<Port> m_ports;                           //!< The accounts
    int64_t m_sharedFree{0};                             //!< Free room in the shared part
    uint64_t m_revision{0};                              //!< Changes of settings so far
    Policy m_policy{Policy::RULES};                      //!< Policy
    std::unique_ptr<AbmState> m_abm;                     //!< What ABM measures
    bool m_hold{false};                                  //!< HoldDuringTransmission
    TracedCallback<uint32_t, uint64_t> m_occupancyTrace; //!< Occupancy
    TracedCallback<> m_reconfiguredTrace;                //!< Reconfigured
};

} // namespace ns3::ipa

#endif // IPA_SHARED_BUFFER_H
