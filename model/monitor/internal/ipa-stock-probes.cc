/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-counted-port.h"
#include "ipa-link-probe.h"

#include "ns3/channel.h"
#include "ns3/mac48-address.h"
#include "ns3/object-ptr-container.h"
#include "ns3/simulator.h"

#include <algorithm>
#include <array>
#include <deque>
#include <optional>
#include <set>

// The module does not link CSMA or Wi-Fi, so it reaches them by attributes and trace sources.

namespace ns3::ipa
{

namespace
{

/// The probe of a CsmaNetDevice.
class CsmaProbe : public WiredProbe
{
  public:
    using WiredProbe::WiredProbe;

  private:
    /// A device on the channel that may corrupt what it receives.
    struct Receiver
    {
        void Drop(Ptr<const Packet> frame)
        {
            // Every device hears every frame. It is lost only if the one that it is meant for drops
            // it.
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

        CsmaProbe* sender; //!< Who listens to it
        Address address;   //!< Its address
    };

    void Connect() override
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

    void TxEnd(Ptr<const Packet>) override
    {
        NotifyTxEnd();
        m_arrival = Simulator::Now() + m_delay;
    }

    void GiveUp(Ptr<const Packet>)
    {
        NotifyTxEnd();
        NotifyLinkLoss();
    }

    std::deque<Receiver> m_receivers; //!< Those with an error model
    Time m_delay;                     //!< The channel's
    std::optional<Time> m_arrival;    //!< When the frame sent last arrives, unless it has been lost
};

/// The probe of a WifiNetDevice. A frame stays in its queue until it has been acknowledged.
class WifiProbe : public ExpiringProbe
{
  public:
    using ExpiringProbe::ExpiringProbe;

    std::vector<Ptr<QueueBase>> GetQueues() const override
    {
        const Ptr<Object> mac = FindPart(GetDevice(), "Mac");
        std::vector<Ptr<QueueBase>> queues;
        for (const char* category : {"BE_Txop", "BK_Txop", "VI_Txop", "VO_Txop", "Txop"})
        {
            if (const auto queue =
                    DynamicCast<QueueBase>(FindPart(FindPart(mac, category), "Queue")))
            {
                queues.push_back(queue);
            }
        }
        return queues;
    }

  private:
    using Station = std::array<uint8_t, 6>;

    /// The start of a frame.
    struct MacHeader
    {
        uint8_t kind;                     //!< The type in bits 2 and 3, and the subtype above
        uint8_t flags;                    //!< Bit 0 says "to the access point", and bit 3 "retry"
        std::array<uint8_t, 2> duration;  //!< Not used
        std::array<Station, 3> addresses; //!< Receiver, transmitter and, to an AP, destination
    };

    static MacHeader ReadHeader(const Packet& frame)
    {
        MacHeader header{};
        frame.CopyData(reinterpret_cast<uint8_t*>(&header), sizeof(header));
        return header;
    }

    static bool HasData(const MacHeader& header)
    {
        return (header.kind & 0x4c) == 0x08;
    }

    void Connect() override
    {
        // A device with several links lists a part for each.
        const auto listen = [this](const char* one, const char* all, const char* trace, auto sink) {
            if (FindAttribute(*GetDevice(), all))
            {
                const auto parts = ReadAttribute<ObjectPtrContainerValue>(*GetDevice(), all);
                std::for_each(parts.Begin(), parts.End(), [&](const auto& part) {
                    Listen(part.second, trace, MakeCallback(sink, this));
                });
            }
            else if (const Ptr<Object> part = FindPart(GetDevice(), one))
            {
                Listen(part, trace, MakeCallback(sink, this));
            }
        };
        m_queues = GetQueues();
        listen("Mac", "", "MacTx", &WifiProbe::Send);
        listen("Mac", "", "MacTxDrop", &WifiProbe::Unassociated);
        listen("Phy", "Phys", "PhyTxBegin", &WifiProbe::TxBegin);
        listen("Phy", "Phys", "PhyTxEnd", &WifiProbe::TxEnd);
        listen("Phy", "Phys", "PhyRxEnd", &WifiProbe::Receive);
        for (const auto& [trace, sink] : {std::pair("MacTxDataFailed", &WifiProbe::Fail),
                                          {"MacTxFinalDataFailed", &WifiProbe::GiveUp},
                                          {"MacTxFinalRtsFailed", &WifiProbe::GiveUp}})
        {
            listen("RemoteStationManager", "RemoteStationManagers", trace, sink);
        }
    }

    void Send(Ptr<const Packet> packet)
    {
        // A frame that is being received may have been queued for relay before Receive() hears of
        // it.
        if (m_stations.size() < 2)
        {
            CountRefusals();
        }
        Offer(packet->GetSize());
    }

    /// An access point relays between its stations without MacTx.
    void Receive(Ptr<const Packet> frame)
    {
        const MacHeader header = m_own.empty() ? MacHeader{} : ReadHeader(*frame);
        const auto& [receiver, transmitter, destination] = header.addresses;
        if (m_own.count(receiver) > 0 && (header.kind & 0x0c) != 0x04) // control frames are shorter
        {
            m_stations.insert(transmitter);
            if (HasData(header) && ((destination[0] & 1) != 0 || m_stations.count(destination) > 0))
            {
                Offer(frame->GetSize());
            }
        }
    }

    void Offer(uint32_t bytes)
    {
        m_offers.push_back(bytes);
        m_wasFull |= std::any_of(m_queues.begin(), m_queues.end(), [bytes](const auto& queue) {
            return queue->WouldOverflow(1, bytes);
        });
    }

    /// A full Wi-Fi queue refuses a packet without a trace or a count, so that shows only
    /// afterwards.
    void CountRefusals()
    {
        uint32_t handled = 0;
        for (const Ptr<QueueBase>& queue : m_queues)
        {
            handled +=
                queue->GetTotalReceivedPackets() + queue->GetTotalDroppedPacketsBeforeEnqueue();
        }
        for (std::size_t i = handled - m_handled; m_wasFull && i < m_offers.size(); ++i)
        {
            NotifyRefused(m_offers[i]);
        }
        m_offers.clear();
        m_handled = handled;
        m_wasFull = false;
    }

    void TxBegin(Ptr<const Packet> frame, double)
    {
        CountRefusals();
        const MacHeader header = ReadHeader(*frame);
        if (header.kind == 0x80) // a beacon
        {
            m_own.insert(header.addresses[1]);
        }
        else if ((header.flags & 0x08) != 0)
        {
            m_failed -= m_failed > 0 ? 1 : 0;
        }
        else if (HasData(header) || (header.kind & 0x0c) == 0)
        {
            // A frame that got through, but has not been dequeued by now, has expired in the air.
            uint32_t left = m_launched++ - m_failed;
            uint32_t expired = 0;
            for (const Ptr<QueueBase>& queue : m_queues)
            {
                expired += queue->GetTotalDroppedPacketsAfterDequeue();
                left -= queue->GetTotalReceivedPackets() - queue->GetNPackets() -
                        queue->GetTotalDroppedPacketsAfterDequeue();
            }
            if (m_onAir == 0 && static_cast<int32_t>(left) > 0 && std::min(left, expired) > saved)
            {
                savedBytes += (std::min(left, expired) - saved) * frame->GetSize();
                saved = std::min(left, expired);
            }
        }
        ++m_onAir;
        NotifyTxBegin(*frame);
    }

    void TxEnd(Ptr<const Packet>)
    {
        if (m_onAir > 0 && --m_onAir == 0)
        {
            NotifyTxEnd();
        }
    }

    void Unassociated(Ptr<const Packet>)
    {
        m_wasFull = false;
        NotifyLinkLoss();
    }

    void Fail(Mac48Address)
    {
        ++m_failed;
    }

    void GiveUp(Mac48Address)
    {
        m_failed -= m_failed > 0 ? 1 : 0;
        NotifyLinkLoss();
    }

    std::vector<Ptr<QueueBase>> m_queues; //!< One for each access category
    std::vector<uint32_t> m_offers; //!< The sizes of the packets offered since CountRefusals()
    uint32_t m_handled{0};          //!< The packets that the queues had counted by then
    bool m_wasFull{false};          //!< Whether a queue was full at one of those offers
    std::set<Station> m_own;        //!< The addresses that it has sent beacons from
    std::set<Station> m_stations;   //!< Those that have sent to one of these
    uint32_t m_onAir{0};            //!< The frames that it is sending, on all its links
    uint32_t m_launched{0};         //!< The frames from the queues that it has begun to send
    uint32_t m_failed{0};           //!< Those of them whose latest attempt has failed
};

const StockProbe<CsmaProbe> CSMA_PROBE("ns3::CsmaNetDevice");
const StockProbe<WifiProbe> WIFI_PROBE("ns3::WifiNetDevice");

} // namespace

} // namespace ns3::ipa
