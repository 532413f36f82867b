/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../ports/internal/ipa-probe-listener.h"
#include "ipa-link-probe.h"

#include "ns3/channel.h"
#include "ns3/mac48-address.h"
#include "ns3/pointer.h"
#include "ns3/simulator.h"

#include <array>
#include <deque>
#include <optional>

// The module does not link CSMA or Wi-Fi, so it reaches them by attributes and trace sources.

namespace ns3::ipa
{

namespace
{

/// @return the object in a pointer attribute, or null if there is no such owner, attribute or
/// object
Ptr<Object>
FindPart(const Ptr<Object>& owner, std::string_view name)
{
    return owner && FindAttribute(*owner, name)
               ? ReadAttribute<PointerValue>(*owner, name).GetObject()
               : nullptr;
}

/// The probe of a CsmaNetDevice.
class CsmaProbe : public WiredProbe
{
  public:
    using WiredProbe::WiredProbe;

  private:
    /// A device on the channel that may corrupt what it receives.
    struct Receiver
    {
        void Drop(Ptr<const Packet> frame);

        CsmaProbe* sender; //!< Who listens to it
        Address address;   //!< Its address
    };

    void Connect() override;
    void TxEnd(Ptr<const Packet> frame) override;
    void GiveUp(Ptr<const Packet> frame);

    std::deque<Receiver> m_receivers; //!< Those with an error model
    Time m_delay;                     //!< The channel's
    std::optional<Time> m_arrival;    //!< When the frame sent last arrives, unless it has been lost
};

void
CsmaProbe::Connect()
{
    WiredProbe::Connect();
    Listen(GetDevice(), "PhyTxDrop", MakeCallback(&CsmaProbe::GiveUp, this));
    const Ptr<Channel> channel = GetDevice()->GetChannel();
    for (std::size_t i = 0; channel && i < channel->GetNDevices(); ++i)
    {
        const Ptr<NetDevice> other = channel->GetDevice(i);
        if (other != GetDevice() && FindPart(other, "ReceiveErrorModel"))
        {
            m_delay = ReadAttribute<TimeValue>(*channel, "Delay").Get();
            m_receivers.push_back({this, other->GetAddress()});
            Listen(other, "PhyRxDrop", MakeCallback(&Receiver::Drop, &m_receivers.back()));
        }
    }
}

void
CsmaProbe::TxEnd(Ptr<const Packet>)
{
    NotifyTxEnd();
    m_arrival = Simulator::Now() + m_delay;
}

void
CsmaProbe::GiveUp(Ptr<const Packet>)
{
    NotifyTxEnd();
    NotifyLinkLoss();
}

void
CsmaProbe::Receiver::Drop(Ptr<const Packet> frame)
{
    // Every device hears every frame. It is lost only if the one that it is meant for drops it.
    std::array<uint8_t, 6> bytes{};
    frame->CopyData(bytes.data(), bytes.size());
    Mac48Address destination;
    destination.CopyFrom(bytes.data());
    if (sender->m_arrival == Simulator::Now() &&
        (destination.IsGroup() || Address(destination) == address))
    {
        sender->m_arrival.reset();
        sender->NotifyLinkLoss();
    }
}

/// The probe of a WifiNetDevice. A frame stays in its queue until it has been acknowledged.
class WifiProbe : public DeviceProbe
{
  public:
    using DeviceProbe::DeviceProbe;

    std::vector<Ptr<QueueBase>> GetQueues() const override;

  private:
    void Connect() override;
    void Offer(Ptr<const Packet> packet);
    void TxBegin(Ptr<const Packet> frame, double watts);
    void TxEnd(Ptr<const Packet> frame);
    void Unassociated(Ptr<const Packet> packet);
    void GiveUp(Mac48Address receiver);

    std::vector<Ptr<QueueBase>> m_queues;  //!< One for each access category
    std::optional<uint32_t> m_offeredSize; //!< Of the packet offered last, if a queue was full then
    uint32_t m_handled{0};                 //!< The packets that the queues had counted by then
};

std::vector<Ptr<QueueBase>>
WifiProbe::GetQueues() const
{
    const Ptr<Object> mac = FindPart(GetDevice(), "Mac");
    std::vector<Ptr<QueueBase>> queues;
    for (const char* category : {"BE_Txop", "BK_Txop", "VI_Txop", "VO_Txop", "Txop"})
    {
        if (const auto queue = DynamicCast<QueueBase>(FindPart(FindPart(mac, category), "Queue")))
        {
            queues.push_back(queue);
        }
    }
    return queues;
}

void
WifiProbe::Connect()
{
    m_queues = GetQueues();
    if (const Ptr<Object> mac = FindPart(GetDevice(), "Mac"))
    {
        Listen(mac, "MacTx", MakeCallback(&WifiProbe::Offer, this));
        Listen(mac, "MacTxDrop", MakeCallback(&WifiProbe::Unassociated, this));
    }
    if (const Ptr<Object> phy = FindPart(GetDevice(), "Phy"))
    {
        Listen(phy, "PhyTxBegin", MakeCallback(&WifiProbe::TxBegin, this));
        Listen(phy, "PhyTxEnd", MakeCallback(&WifiProbe::TxEnd, this));
    }
    if (const Ptr<Object> manager = FindPart(GetDevice(), "RemoteStationManager"))
    {
        for (const char* trace : {"MacTxFinalDataFailed", "MacTxFinalRtsFailed"})
        {
            Listen(manager, trace, MakeCallback(&WifiProbe::GiveUp, this));
        }
    }
}

void
WifiProbe::Offer(Ptr<const Packet> packet)
{
    // A full Wi-Fi queue refuses a packet without a trace or a count, so that shows only
    // afterwards.
    uint32_t handled = 0;
    bool isFull = false;
    for (const Ptr<QueueBase>& queue : m_queues)
    {
        handled += queue->GetTotalReceivedPackets() + queue->GetTotalDroppedPacketsBeforeEnqueue();
        isFull |= queue->WouldOverflow(1, packet->GetSize());
    }
    if (m_offeredSize && handled == m_handled)
    {
        NotifyRefused(*m_offeredSize);
    }
    m_offeredSize = isFull ? std::optional(packet->GetSize()) : std::nullopt;
    m_handled = handled;
}

void
WifiProbe::TxBegin(Ptr<const Packet> frame, double)
{
    NotifyTxBegin(*frame);
}

void
WifiProbe::TxEnd(Ptr<const Packet>)
{
    NotifyTxEnd();
}

void
WifiProbe::Unassociated(Ptr<const Packet>)
{
    m_offeredSize.reset();
    NotifyLinkLoss();
}

void
WifiProbe::GiveUp(Mac48Address)
{
    NotifyLinkLoss();
}

template <typename Probe>
std::unique_ptr<DeviceProbe>
Make(Ptr<NetDevice> device)
{
    return std::make_unique<Probe>(device);
}

/// Adds the probes that come with the module when it is loaded, except where a script came first.
struct StockProbes
{
    StockProbes()
    {
        GetProbeFactories().insert({{"ns3::PointToPointNetDevice", &Make<PointToPointProbe>},
                                    {"ns3::ipa::EthernetNetDevice", &Make<EthernetProbe>},
                                    {"ns3::CsmaNetDevice", &Make<CsmaProbe>},
                                    {"ns3::WifiNetDevice", &Make<WifiProbe>}});
    }
} g_stockProbes;

} // namespace

} // namespace ns3::ipa
