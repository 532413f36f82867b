/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ns3/ipa-module.h"
#include "ns3/simulator.h"

#include <iostream>

using namespace ns3;

/// Sends five packets at once into a waiting room for two, and prints how many are lost.
int
main()
{
    ipa::Tandem tandem({{DataRate("1Mbps"), QueueSize("2p")}});
    tandem.AddTrace(ipa::PacketTrace(5, {0, 100}));
    const Ptr<ipa::Monitor> monitor = ipa::MonitorHelper().Install(tandem.GetDevices());
    Simulator::Run();
    std::cout << monitor->GetReport().GetQueue("0/1").loss << '\n';
    Simulator::Destroy();
    return 0;
}
