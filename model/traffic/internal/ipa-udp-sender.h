/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_UDP_SENDER_H
#define IPA_UDP_SENDER_H

#include "ns3/inet-socket-address.h"
#include "ns3/inet6-socket-address.h"
#include "ns3/ipa-error.h"
#include "ns3/node.h"
#include "ns3/socket.h"
#include "ns3/udp-socket-factory.h"

namespace ns3::ipa
{

/**
 * @param node the node of a source
 * @param remote its attribute Remote
 * @param tos its IPv4 TOS byte or IPv6 traffic class
 * @return a connected UDP socket that only sends
 */
inline Ptr<Socket>
OpenUdpSender(Ptr<Node> node, const Address& remote, uint8_t tos)
{
    const std::string source = Concat("the source on node ", node->GetId());
    const bool isIpv6 = Inet6SocketAddress::IsMatchingType(remote);
    Require(isIpv6 || InetSocketAddress::IsMatchingType(remote),
            source,
            " needs an address and a port in its attribute Remote");
    Require(node->GetObject<UdpSocketFactory>() != nullptr, source, " has no internet stack");
    const Ptr<Socket> socket = Socket::CreateSocket(node, UdpSocketFactory::GetTypeId());
    Require((isIpv6 ? socket->Bind6() : socket->Bind()) == 0 && socket->Connect(remote) == 0,
            source,
            " cannot open its socket");
    socket->ShutdownRecv();
    if (tos != 0) // after Connect, which resets it up to ns-3.41
    {
        isIpv6 ? socket->SetIpv6Tclass(tos) : socket->SetIpTos(tos);
    }
    return socket;
}

} // namespace ns3::ipa

#endif // IPA_UDP_SENDER_H
