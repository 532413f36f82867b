/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

// The 200-source tandem in plain ns-3, which the fluid model is measured against.

#include "ns3/ipa-program.h"
#include "ns3/ipa-tandem.h"
#include "ns3/simulator.h"

using namespace ns3;

int
main(int argc, char* argv[])
{
    Time duration = Seconds(100);
    ipa::Program program("ipa-bench-fluid-baseline", "Runs the tandem of Panayiotou et al.");
    program.AddFlag("duration", "Simulated time", duration);
    return program.Run(argc, argv, [&duration] {
        ipa::Tandem::Panayiotou(15, 14);
        Simulator::Stop(duration);
        Simulator::Run();
    });
}
