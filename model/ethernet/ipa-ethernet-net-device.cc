/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-ethernet-net-device.h"

#include "internal/ipa-ethernet-transmitter.h"
#include "internal/ipa-mac-control.h"
#include "internal/ipa-port-warning.h"

#include "ns3/drop-tail-queue.h"
#include "ns3/error-model.h"
#include "ns3/log.h"
#include "ns3/pointer.h"
#include "ns3/string.h"
#include "ns3/uinteger.h"

namespace ns3::ipa
{

NS_LOG_COMPONENT_DEFINE("IpaEthernetNetDevice");

NS_OBJECT_ENSURE_REGISTERED(EthernetNetDevice);

namespace
{

constexpr uint32_t LEAST_PAYLOAD = MacControlFrame::SIZE - EthernetFraming::HEADER;

/// The names of the values of FlowControl, in their order.
constexpr std::array<const char*, 3> FLOW_CONTROL_NAMES{"off", "pause", "pfc"};

} // namespace

TypeId
EthernetNetDevice::GetTypeId()
{
    using Self = EthernetNetDevice;
    static TypeId tid = [] {
        TypeId id =
            TypeId("ns3::ipa::EthernetNetDevice")
                .SetParent<NetDevice>()
                .SetGroupName("Ipa")
                .AddConstructor<Self>()
                .AddAttribute("Mtu",
                              "The largest packet that a frame carries, in bytes",
                              UintegerValue(1500),
                              MakeUintegerAccessor(&Self::SetMtu, &Self::GetMtu),
                              MakeUintegerChecker<uint16_t>(LEAST_PAYLOAD))
                .AddAttribute("DataRate",
                              "The rate at which this end sends",
                              DataRateValue(DataRate(1'000'000'000)),
                              MakeDataRateAccessor(&Self::SetDataRate, &Self::GetDataRate),
                              MakeDataRateChecker())
                .AddAttribute("TxQueue",
                              "Where packets wait if the device has no queue disc",
                              PointerValue(),
                              MakePointerAccessor(&Self::m_queue),
                              MakePointerChecker<Queue<Packet>>())
                .AddAttribute("ReceiveErrorModel",
                              "Decides which arriving frames are lost, control frames included",
                              PointerValue(),
                              MakePointerAccessor(&Self::m_errorModel),
                              MakePointerChecker<ErrorModel>())
                .AddAttribute(
                    "FlowControl",
                    "The control frames that the port sends and obeys: pause, pfc or off",
                    StringValue("pause"),
                    MakeStringAccessor(&Self::SetFlowControlName, &Self::GetFlowControlName),
                    MakeStringChecker())
                .AddAttribute("LosslessPriorities",
                              "Bit n is set if the port obeys PFC frames for priority n; a pause "
                              "queue disc clears the bits of its lossy priorities",
                              UintegerValue(0xff),
                              MakeUintegerAccessor(&Self::m_losslessPriorities),
                              MakeUintegerChecker<uint8_t>())
                .AddAttribute("PauseQuanta",
                              "The pause time that the port asks for, in units of 512 bit times",
                              UintegerValue(65535),
                              MakeUintegerAccessor(&Self::m_pauseQuanta),
                              MakeUintegerChecker<uint16_t>(1))
                .AddAttribute("ResponseTime",
                              "From the arrival of a control frame until the port obeys it",
                              TimeValue(Seconds(0)),
                              MakeTimeAccessor(&Self::m_responseTime),
                              MakeTimeChecker(Seconds(0)))
                .AddTraceSource("Paused",
                                "The peer's pause of this port begins or ends",
                                MakeTraceSourceAccessor(&Self::m_pausedTrace),
                                "ns3::ipa::EthernetNetDevice::PauseTracedCallback")
                .AddTraceSource("LinkChange",
                                "The link has come up or gone down",
                                MakeTraceSourceAccessor(&Self::m_linkChange),
                                "ns3::TracedValueCallback::Void");
        const auto add = [&id](const char* name, const char* help, FrameTrace Self::*trace) {
            id.AddTraceSource(name,
                              help,
                              MakeTraceSourceAccessor(trace),
                              "ns3::Packet::TracedCallback");
        };
        add("MacTx", "A data frame is offered to the TxQueue", &Self::m_macTxTrace);
        add("MacTxDrop", "The device refuses a packet", &Self::m_macTxDropTrace);
        add("MacRx", "A data frame is about to go up the stack", &Self::m_macRxTrace);
        add("MacPromiscRx", "The same for a promiscuous handler", &Self::m_macPromiscRxTrace);
        add("PhyTxBegin", "A data frame starts", &Self::m_phyTxBeginTrace);
        add("PhyTxEnd", "The gap after a data frame ends", &Self::m_phyTxEndTrace);
        add("PhyRxEnd", "A data frame has arrived", &Self::m_phyRxEndTrace);
        add("PhyRxDrop", "A data frame has arrived damaged", &Self::m_phyRxDropTrace);
        add("Sniffer", "Any frame starts, or has arrived intact", &Self::m_snifferTrace);
        add("PromiscSniffer", "The same as Sniffer", &Self::m_promiscSnifferTrace);
        add("ControlTx", "A control frame starts", &Self::m_controlTxTrace);
        add("ControlRx", "A control frame is accepted", &Self::m_controlRxTrace);
        add("ControlRxDrop", "A control frame is lost or ignored", &Self::m_controlRxDropTrace);
        return id;
    }();
    return tid;
}

EthernetNetDevice::EthernetNetDevice()
    : m_address(Mac48Address::Allocate()),
      m_genericAddress(m_address),
      m_control(std::make_unique<EthernetMacControl>(*this))
{
}

EthernetNetDevice::~EthernetNetDevice() = default;

void
EthernetNetDevice::Attach(Ptr<EthernetChannel> channel)
{
    NS_LOG_FUNCTION(this << channel);
    Require(m_node && !m_channel, "add an Ethernet device to its node, then attach it once");
    Require(channel && channel->m_ends.size() < 2, "an Ethernet channel has only two ends");
    if (!m_queue)
    {
        m_queue = CreateObject<DropTailQueue<Packet>>();
    }
    m_transmitter = EthernetTransmitter::Install(*this);
    m_computeFcs = Node::ChecksumEnabled();
    m_channel = channel;
    channel->m_ends.emplace_back(this);
    if (channel->m_ends.size() == 2)
    {
        m_peer = channel->m_ends[0];
        m_peer->m_peer = this;
        m_peer->m_linkChange();
        m_linkChange();
    }
}

void
EthernetNetDevice::DoInitialize()
{
    if (m_peer)
    {
        Require(m_flowControl == m_peer->m_flowControl || m_flowControl == FlowControl::OFF ||
                    m_peer->m_flowControl == FlowControl::OFF,
                "the link between ",
                NameOfPort(*this),
                " and ",
                NameOfPort(*m_peer),
                " has PAUSE at one end and PFC at the other; a port uses only one of them, so set "
                "the same FlowControl at both ends");
        // A script may have set the resolution or the checksums after Attach().
        m_transmitter->UpdateRate();
        m_computeFcs = Node::ChecksumEnabled();
    }
    NetDevice::DoInitialize();
}

void
EthernetNetDevice::DoDispose()
{
    m_control->Dispose();
    if (m_transmitter)
    {
        m_transmitter->Detach();
    }
    m_transmitter = nullptr;
    m_node = nullptr;
    m_channel = nullptr;
    m_peer = nullptr;
    m_queue = nullptr;
    m_errorModel = nullptr;
    m_receive.Nullify();
    m_promiscReceive.Nullify();
    NetDevice::DoDispose();
}

bool
EthernetNetDevice::Send(Ptr<Packet> packet, const Address& destination, uint16_t protocol)
{
    NS_LOG_FUNCTION(this << packet << protocol);
    if (!IsLinkUp() || packet->GetSize() > m_mtu)
    {
        NS_LOG_LOGIC("The link is down, or the packet is above the MTU");
        m_macTxDropTrace(packet);
        return false;
    }
    // Without ARP, IP addresses everything to the broadcast address.
    Mac48Address to = m_peer->m_address;
    if (Mac48Address::IsMatchingType(destination))
    {
        const Mac48Address given = Mac48Address::ConvertFrom(destination);
        to = given.IsBroadcast() || !given.IsGroup() ? to : given;
    }
    // Framing and the way through TxQueue cost more than all the rest, and only traces show them.
    if (m_scheduledByDisc && m_transmitter->IsFree() && !to.IsGroup() && m_macTxTrace.IsEmpty() &&
        m_phyTxBeginTrace.IsEmpty() && m_phyTxEndTrace.IsEmpty() && !IsSniffed())
    {
        m_transmitter->BeginUnframed(packet, protocol);
        return true;
    }
    AddEthernetFraming(packet, m_address, to, protocol, m_computeFcs);
    m_macTxTrace(packet);
    if (!m_queue->Enqueue(packet))
    {
        m_macTxDropTrace(packet);
        return false;
    }
    m_transmitter->NotifyEnqueued();
    return true;
}

void
EthernetNetDevice::Receive(Ptr<Packet> frame)
{
    EthernetReceiver::ReceiveFrame(this, frame, GetOutages());
}

void
EthernetNetDevice::SetScheduledByDisc(bool scheduled)
{
    m_scheduledByDisc = scheduled;
}

uint32_t
EthernetNetDevice::GetOutages() const
{
    return m_channel ? m_channel->m_outages : 0;
}

bool
EthernetNetDevice::IsSniffed() const
{
    return !m_snifferTrace.IsEmpty() || !m_promiscSnifferTrace.IsEmpty();
}

void
EthernetNetDevice::SetFlowControlName(std::string name)
{
    const auto found = std::find(FLOW_CONTROL_NAMES.begin(), FLOW_CONTROL_NAMES.end(), name);
    Require(found != FLOW_CONTROL_NAMES.end(),
            "FlowControl is one of \"pause\", \"pfc\" and \"off\", not \"",
            name,
            "\": a port uses either PAUSE or PFC, never both");
    const auto flowControl = static_cast<FlowControl>(found - FLOW_CONTROL_NAMES.begin());
    Require(flowControl == m_flowControl || !(IsInitialized() || m_control->IsActive()),
            "the FlowControl of port ",
            NameOfPort(*this),
            " cannot change once the port is in use");
    m_flowControl = flowControl;
}

std::string
EthernetNetDevice::GetFlowControlName() const
{
    return FLOW_CONTROL_NAMES[static_cast<std::size_t>(m_flowControl)];
}

EthernetNetDevice::FlowControl
EthernetNetDevice::GetFlowControl() const
{
    return m_flowControl;
}

void
EthernetNetDevice::HoldPeer(uint8_t priority)
{
    Require(static_cast<bool>(m_peer), "a port without a peer cannot pause it");
    m_control->Hold(priority, true);
}

void
EthernetNetDevice::ReleasePeer(uint8_t priority)
{
    m_control->Hold(priority, false);
}

void
EthernetNetDevice::SendControl(const MacControlFrame& frame)
{
    Require(static_cast<bool>(m_peer), "a port without a peer cannot send control frames");
    m_control->Submit(frame);
}

uint8_t
EthernetNetDevice::GetPausedPriorities() const
{
    return m_control->GetPaused();
}

Time
EthernetNetDevice::GetTimePaused() const
{
    return m_control->anyPaused.Get();
}

Time
EthernetNetDevice::GetTimePaused(uint8_t priority) const
{
    Require(priority < MacControlFrame::PRIORITIES, "priorities run from 0 to 7, not ", +priority);
    return m_control->timePaused[priority].Get();
}

const EthernetNetDevice::ControlCounters&
EthernetNetDevice::GetControlCounters() const
{
    return m_control->counters;
}

const std::vector<Warning>&
EthernetNetDevice::GetWarnings() const
{
    return m_warnings;
}

void
EthernetNetDevice::SetDataRate(DataRate rate)
{
    [[maybe_unused]] const EthernetClock checksTheRate(rate.GetBitRate());
    m_rate = rate;
    if (m_transmitter)
    {
        m_transmitter->UpdateRate();
    }
}

DataRate
EthernetNetDevice::GetDataRate() const
{
    return m_rate;
}

Ptr<EthernetNetDevice>
EthernetNetDevice::GetPeer() const
{
    return m_peer;
}

void
EthernetNetDevice::SetQueue(Ptr<Queue<Packet>> queue)
{
    m_queue = queue;
}

Ptr<Queue<Packet>>
EthernetNetDevice::GetQueue() const
{
    return m_queue;
}

void
EthernetNetDevice::SetIfIndex(const uint32_t index)
{
    m_ifIndex = index;
}

uint32_t
EthernetNetDevice::GetIfIndex() const
{
    return m_ifIndex;
}

Ptr<Channel>
EthernetNetDevice::GetChannel() const
{
    return m_channel;
}

void
EthernetNetDevice::SetAddress(Address address)
{
    m_address = Mac48Address::ConvertFrom(address);
    m_genericAddress = m_address;
}

Address
EthernetNetDevice::GetAddress() const
{
    return m_genericAddress;
}

bool
EthernetNetDevice::SetMtu(const uint16_t mtu)
{
    if (mtu < LEAST_PAYLOAD)
    {
        return false;
    }
    m_mtu = mtu;
    return true;
}

uint16_t
EthernetNetDevice::GetMtu() const
{
    return m_mtu;
}

bool
EthernetNetDevice::IsLinkUp() const
{
    return m_peer && m_channel->m_up;
}

void
EthernetNetDevice::AddLinkChangeCallback(Callback<void> callback)
{
    m_linkChange.ConnectWithoutContext(callback);
}

bool
EthernetNetDevice::IsBroadcast() const
{
    return true;
}

Address
EthernetNetDevice::GetBroadcast() const
{
    return Mac48Address::GetBroadcast();
}

bool
EthernetNetDevice::IsMulticast() const
{
    return true;
}

Address
EthernetNetDevice::GetMulticast(Ipv4Address group) const
{
    return Mac48Address::GetMulticast(group);
}

Address
EthernetNetDevice::GetMulticast(Ipv6Address group) const
{
    return Mac48Address::GetMulticast(group);
}

bool
EthernetNetDevice::IsBridge() const
{
    return false;
}

bool
EthernetNetDevice::IsPointToPoint() const
{
    return true;
}

bool
EthernetNetDevice::SendFrom(Ptr<Packet>, const Address&, const Address&, uint16_t)
{
    return false;
}

bool
EthernetNetDevice::SupportsSendFrom() const
{
    return false; // a bridge would bypass the queue discs, and so could not pause anyone
}

Ptr<Node>
EthernetNetDevice::GetNode() const
{
    return m_node;
}

void
EthernetNetDevice::SetNode(Ptr<Node> node)
{
    m_node = node;
}

bool
EthernetNetDevice::NeedsArp() const
{
    return false;
}

void
EthernetNetDevice::SetReceiveCallback(ReceiveCallback callback)
{
    m_receive = callback;
}

void
EthernetNetDevice::SetPromiscReceiveCallback(PromiscReceiveCallback callback)
{
    m_promiscReceive = callback;
}

} // namespace ns3::ipa
