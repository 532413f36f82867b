/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-ethernet-helper.h"

#include "ns3/crc32.h"
#include "ns3/ipa-error.h"
#include "ns3/ipa-ethernet-net-device.h"
#include "ns3/ipa-output-file.h"
#include "ns3/names.h"
#include "ns3/simulator.h"

#include <boost/endian/conversion.hpp>
#include <vector>

namespace ns3::ipa
{

namespace
{

/// Throws if a write to a trace file has failed.
void
CheckWritten(bool hasFailed, const std::string& path)
{
    Require(!hasFailed, "cannot write all of the trace \"", path, "\"; is the disk full?");
}

/// Writes out what a capture has buffered.
void
CloseCapture(Ptr<PcapFileWrapper> file, std::string path)
{
    const bool wasReported = file->Fail();
    file->Close();
    CheckWritten(!wasReported && file->Fail(), path);
}

/// The same for an ASCII trace, whose sinks do not look at the stream.
void
FlushText(Ptr<OutputStreamWrapper> stream, std::string path)
{
    CheckWritten(stream->GetStream()->flush().fail(), path);
}

/// Writes a frame with its true FCS, which the device computes only if checksums are enabled.
void
CaptureFrame(Ptr<PcapFileWrapper> file, std::string path, Ptr<const Packet> frame)
{
    std::vector<uint8_t> bytes(frame->GetSize());
    frame->CopyData(bytes.data(), frame->GetSize());
    const uint32_t covered = frame->GetSize() - EthernetFraming::FCS;
    const uint32_t fcs = CRC32Calculate(bytes.data(), static_cast<int>(covered));
    boost::endian::store_little_u32(&bytes[covered], fcs);
    file->Write(Simulator::Now(), bytes.data(), frame->GetSize());
    CheckWritten(file->Fail(), path);
}

} // namespace

EthernetHelper::EthernetHelper()
    : m_queueFactory("ns3::DropTailQueue<Packet>")
{
    m_deviceFactory.SetTypeId(EthernetNetDevice::GetTypeId());
    m_channelFactory.SetTypeId(EthernetChannel::GetTypeId());
}

void
EthernetHelper::SetDeviceAttribute(const std::string& name, const AttributeValue& value)
{
    m_deviceFactory.Set(name, value);
}

void
EthernetHelper::SetChannelAttribute(const std::string& name, const AttributeValue& value)
{
    m_channelFactory.Set(name, value);
}

NetDeviceContainer
EthernetHelper::Install(const NodeContainer& nodes) const
{
    Require(nodes.GetN() == 2, "an Ethernet link joins 2 nodes, not ", nodes.GetN());
    return Install(nodes.Get(0), nodes.Get(1));
}

NetDeviceContainer
EthernetHelper::Install(Ptr<Node> a, Ptr<Node> b) const
{
    Require(a && b, "an Ethernet link needs a node at each end");
    const auto channel = m_channelFactory.Create<EthernetChannel>();
    NetDeviceContainer devices;
    for (const Ptr<Node>& node : {a, b})
    {
        const auto device = m_deviceFactory.Create<EthernetNetDevice>();
        device->SetQueue(m_queueFactory.Create<Queue<Packet>>());
        node->AddDevice(device);
        device->Attach(channel);
        devices.Add(device);
    }
    return devices;
}

NetDeviceContainer
EthernetHelper::Install(const std::string& a, const std::string& b) const
{
    const auto find = [](const std::string& name) {
        Ptr<Node> node = Names::Find<Node>(name);
        Require(static_cast<bool>(node), "no node is named \"", name, '"');
        return node;
    };
    return Install(find(a), find(b));
}

void
EthernetHelper::EnablePcapInternal(std::string prefix,
                                   Ptr<NetDevice> device,
                                   bool /* promiscuous */,
                                   bool explicitFilename)
{
    if (!DynamicCast<EthernetNetDevice>(device))
    {
        return; // EnablePcapAll offers every device
    }
    PcapHelper pcap;
    const std::string path = explicitFilename ? prefix : pcap.GetFilenameFromDevice(prefix, device);
    CheckWritable(path);
    const auto file = pcap.CreateFile(path, std::ios::out, PcapHelper::DLT_EN10MB);
    device->TraceConnectWithoutContext("PromiscSniffer",
                                       MakeBoundCallback(&CaptureFrame, file, path));
    Simulator::ScheduleDestroy(&CloseCapture, file, path);
}

void
EthernetHelper::EnableAsciiInternal(Ptr<OutputStreamWrapper> stream,
                                    std::string prefix,
                                    Ptr<NetDevice> device,
                                    bool explicitFilename)
{
    const auto port = DynamicCast<EthernetNetDevice>(device);
    if (!port)
    {
        return;
    }
    Packet::EnablePrinting();
    AsciiTraceHelper ascii;
    if (!stream)
    {
        const std::string path =
            explicitFilename ? prefix : ascii.GetFilenameFromDevice(prefix, device);
        CheckWritable(path);
        stream = ascii.CreateFileStream(path);
        Simulator::ScheduleDestroy(&FlushText, stream, path);
    }
    const std::string context = Concat("/NodeList/",
                                       port->GetNode()->GetId(),
                                       "/DeviceList/",
                                       port->GetIfIndex(),
                                       "/$ns3::ipa::EthernetNetDevice/");
    const auto hook = [&](const std::string& name, auto sink) {
        port->TraceConnect(name, context + name, MakeBoundCallback(sink, stream));
    };
    const auto hookQueue = [&](const std::string& name, auto sink) {
        port->GetQueue()->TraceConnect(name,
                                       context + "TxQueue/" + name,
                                       MakeBoundCallback(sink, stream));
    };
    // A device that nobody traces may skip the framing, and with it the TxQueue.
    port->TraceConnectWithoutContext("MacTx",
                                     Callback<void, Ptr<const Packet>>([](Ptr<const Packet>) {}));
    hook("MacRx", &AsciiTraceHelper::DefaultReceiveSinkWithContext);
    hook("ControlRx", &AsciiTraceHelper::DefaultReceiveSinkWithContext);
    hook("ControlTx", &AsciiTraceHelper::DefaultDequeueSinkWithContext);
    hook("PhyRxDrop", &AsciiTraceHelper::DefaultDropSinkWithContext);
    hook("ControlRxDrop", &AsciiTraceHelper::DefaultDropSinkWithContext);
    hookQueue("Enqueue", &AsciiTraceHelper::DefaultEnqueueSinkWithContext);
    hookQueue("Dequeue", &AsciiTraceHelper::DefaultDequeueSinkWithContext);
    hookQueue("Drop", &AsciiTraceHelper::DefaultDropSinkWithContext);
}

} // namespace ns3::ipa
