/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_RDMA_NIC_H
#define IPA_RDMA_NIC_H

#include "ipa-fabric-host.h"

#include "ns3/event-id.h"
#include "ns3/header.h"
#include "ns3/ipa-ethernet-net-device.h"
#include "ns3/ipa-rate-control.h"
#include "ns3/ipv4-header.h"
#include "ns3/net-device-queue-interface.h"
#include "ns3/object-factory.h"
#include "ns3/traced-callback.h"

#include <array>
#include <cstdint>
#include <map>
#include <optional>
#include <unordered_map>

namespace ns3::ipa
{

/// A UDP header and then 12 bytes, the size of RoCE's base transport header but not its layout.
class RdmaHeader : public Header
{
  public:
    /// What a packet is for.
    enum class Kind : uint8_t
    {
        DATA,         //!< Carries the packet of that sequence number
        DATA_TO_ACK,  //!< The same, and asks for an acknowledgement
        ACK,          //!< All packets before the sequence number have arrived
        NAK,          //!< The same, and that one is missing
        NOTIFICATION, //!< Data arrived with an ECN mark
    };

    static constexpr uint32_t SIZE = 20; //!< Bytes

    /// @return the TypeId
    static TypeId GetTypeId();

    TypeId GetInstanceTypeId() const override;
    uint32_t GetSerializedSize() const override;
    void Serialize(Buffer::Iterator start) const override;
    uint32_t Deserialize(Buffer::Iterator start) override;
    void Print(std::ostream& os) const override;

    uint16_t sourcePort{0};      //!< Of UDP
    uint16_t destinationPort{0}; //!< Of UDP
    uint32_t flow{0};            //!< The flow's number at its sender
    Kind kind{Kind::DATA};       //!< What the packet is for
    uint64_t sequence{0};        //!< Counts packets from 0, in 56 bits
};

/**
 * The network card of a host that sends and receives reliable, rate-paced flows in the manner of
 * RoCEv2. It needs no IP stack and holds no queue: it makes a packet when the link can take one.
 * Flows that may send take turns, and a lost packet is sent again with all after it (go-back-N).
 */
class RdmaNic : public FabricHost
{
  public:
    /// The signature of the traces Tx and Rx. The packet starts with its UDP header.
    using DataTracedCallback = void (*)(const Ipv4Header& header, Ptr<const Packet> packet);

    /// The signature of the trace Completed.
    using CompletedTracedCallback = void (*)(const Ipv4Header& header,
                                             uint16_t sourcePort,
                                             uint16_t destinationPort,
                                             Time completionTime);

    /// @return the TypeId
    static TypeId GetTypeId();

    /**
     * @param device the host's one port, which the card takes over
     * @param address the host's address
     * @param settings those of the fabric
     * @param rateControl makes a RateControl for each flow
     */
    RdmaNic(Ptr<EthernetNetDevice> device,
            Ipv4Address address,
            const HostSettings& settings,
            const ObjectFactory& rateControl);

    void Add(const HostFlow& transfer) override;

  private:
    struct Sender;

    /// Flows with data to send, by the tick from which their rate lets them.
    using Schedule = std::multimap<int64_t, Sender*>;

    /// The sending end of a flow. Sequence numbers count packets.
    struct Sender
    {
        HostFlow transfer;                      //!< The flow
        uint32_t number{0};                     //!< Its key in m_senders
        Ptr<RateControl> control;               //!< Sets its rate
        uint64_t packets{0};                    //!< How many it has in all
        uint64_t next{0};                       //!< The one to send next
        uint64_t acknowledged{0};               //!< How many are known to have arrived
        uint64_t requested{0};                  //!< The acknowledgement last asked for
        Time waitingSince;                      //!< For the next acknowledgement
        uint64_t timed{0};                      //!< The acknowledgement being timed, or 0
        Time timedSince;                        //!< When it was asked for
        int64_t due{0};                         //!< The tick from which it may send
        double fraction{0};                     //!< The part of a tick that is left over
        std::optional<Schedule::iterator> turn; //!< Its place in the schedule
        EventId timer;                          //!< Calls CheckTimeout()
    };

    /// The receiving end of a flow.
    struct Receiver
    {
        uint64_t expected{0};  //!< The next packet in order
        uint64_t discarded{0}; //!< The last one that came too early, while one is missing; or 0
        Time lastNotification{Time::Min()}; //!< When it was sent, or will be
    };

    void DoDispose() override;

    /// Begin a flow.
    void Start(const HostFlow& transfer);

    /// If the link is free, send the packet that is due first, or wait for it.
    void Serve();

    /// Send a flow's next packet, and set the time of the one after.
    void SendData(Sender& sender);

    /// Enter a flow in the schedule if it has packets to send, and take it out if not.
    void Reschedule(Sender& sender);

    /// Go on from the first packet that is not acknowledged.
    void GoBack(Sender& sender);

    /// Go back if an acknowledgement is overdue, and check again later.
    void CheckTimeout(Sender* sender);

    /// Take a packet from the device.
    bool Receive(Ptr<NetDevice> device,
                 Ptr<const Packet> packet,
                 uint16_t protocol,
                 const Address& from);

    /// Act on a packet of data, which still has its RdmaHeader.
    void ReceiveData(const Ipv4Header& ip, const RdmaHeader& header, const Ptr<Packet>& packet);

    /// Act on an acknowledgement or a notification.
    void ReceiveReply(const RdmaHeader& header);

    /// Answer the sender of a packet of data.
    void Reply(Ipv4Address to, RdmaHeader data, RdmaHeader::Kind kind, uint64_t sequence);

    /// @return the IP header of a packet from this host, with that many bytes after it
    Ipv4Header MakeIpHeader(Ipv4Address to, uint8_t tos, uint32_t bytes) const;

    Ptr<EthernetNetDevice> m_device; //!< The port
    Ptr<NetDeviceQueue> m_link;      //!< Tells whether it is free
    Address m_peer;                  //!< The other end's address
    Ipv4Address m_address;           //!< The host's address
    HostSettings m_settings;         //!< Those of the fabric
    ObjectFactory m_rateControl;     //!< Makes each flow's RateControl
    double m_ticksPerSecond;         //!< The clock's resolution
    bool m_checksums;                //!< Whether IP headers carry one
    uint32_t m_ackInterval{1};       //!< AckInterval
    Time m_notificationInterval;     //!< NotificationInterval

    uint32_t m_started{0};                              //!< Flows so far
    std::unordered_map<uint32_t, Sender> m_senders;     //!< Those that have not ended
    std::unordered_map<uint64_t, Receiver> m_receivers; //!< By sender's address and flow number
    std::array<Schedule, MacControlFrame::PRIORITIES> m_schedules; //!< One for each priority
    EventId m_wake;                                                //!< Calls Serve()

    TracedCallback<const Ipv4Header&, Ptr<const Packet>> m_txTrace;               //!< Tx
    TracedCallback<const Ipv4Header&, Ptr<const Packet>> m_rxTrace;               //!< Rx
    TracedCallback<const Ipv4Header&, uint16_t, uint16_t, Time> m_completedTrace; //!< Completed
};

} // namespace ns3::ipa

#endif // IPA_RDMA_NIC_H
