/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_FABRIC_HOST_H
#define IPA_FABRIC_HOST_H

#include "ipa-fabric-routes.h"

#include "ns3/ipa-fabric-flow.h"
#include "ns3/ipv4-address.h"
#include "ns3/node.h"
#include "ns3/nstime.h"
#include "ns3/object-factory.h"
#include "ns3/object.h"

#include <functional>
#include <memory>

namespace ns3::ipa
{

/// The address of node 0 of a fabric, 10.0.0.1. The others follow it.
constexpr uint32_t FIRST_FABRIC_ADDRESS = 0x0a000001;

/// The port that all flows go to: that of RoCEv2, also for TCP, so that both take the same paths.
constexpr uint16_t FABRIC_PORT = 4791;

/// The bytes of IP and transport headers in each packet, which are the same for all transports.
constexpr uint32_t FABRIC_HEADERS = 40;

/// @return the address of a node of a fabric
inline Ipv4Address
ToFabricAddress(uint32_t node)
{
    return Ipv4Address(FIRST_FABRIC_ADDRESS + node);
}

/// @return the IP header's byte of DSCP and ECN for a priority
constexpr uint8_t
ToTos(uint8_t priority)
{
    return static_cast<uint8_t>(priority << 5);
}

/// What all hosts of a fabric agree on.
struct HostSettings
{
    uint32_t payload;        //!< The most data in one packet
    uint8_t controlPriority; //!< Of acknowledgements and notifications
    Time timeout;            //!< Without an acknowledgement for this long, data is sent again
};

/// One flow, as its sender gets it.
struct HostFlow
{
    FabricFlow flow;                              //!< What to send, and when
    uint16_t sourcePort;                          //!< Decides the path
    Time start;                                   //!< The flow's start, on the simulator's clock
    Time roundTrip;                               //!< Of one full packet in the empty network
    std::function<void(uint64_t)> onAcknowledged; //!< Is told the number of each new lot of bytes
};

/// How often something has happened at a host that may need a warning.
struct HostCounts
{
    uint64_t timeouts{0};       //!< An RDMA flow has gone back for an overdue acknowledgement
    uint64_t earlyStarts{0};    //!< A TCP flow started too soon for its connection to be open
    uint64_t slowHandshakes{0}; //!< One had time for that, but its handshake took longer
    uint64_t windowLimited{0};  //!< One needs more than TCP's largest window
};

/// A transport on one host. It is aggregated to the node.
class FabricHost : public Object
{
  public:
    /// @param transfer a flow that starts now or later
    virtual void Add(const HostFlow& transfer) = 0;

    HostCounts counts; //!< So far
};

/**
 * Make a node a switch.
 * @param node a node whose devices are its ports in the routes, each with a root queue disc
 * @param number its number in the routes
 * @param routes those of the fabric
 */
void InstallSwitch(const Ptr<Node>& node,
                   uint32_t number,
                   std::shared_ptr<const FabricRoutes> routes);

/**
 * @param device the host's one port; for DCTCP its node has the internet stack
 * @param address the host's address, which is assigned here
 * @param settings those of the fabric
 * @return a host that sends over DCTCP
 */
Ptr<FabricHost> MakeDctcpHost(Ptr<NetDevice> device,
                              Ipv4Address address,
                              const HostSettings& settings);

/// @return the same for RDMA flows: its card takes the port over, and makes a RateControl for each
Ptr<FabricHost> MakeRdmaHost(Ptr<NetDevice> device,
                             Ipv4Address address,
                             const HostSettings& settings,
                             const ObjectFactory& rateControl);

} // namespace ns3::ipa

#endif // IPA_FABRIC_HOST_H
