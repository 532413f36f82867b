/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

// A user's script for test_runs.py, which compiles it against ns-3 alone. Its network is empty, so
// a run takes no time. It prints a cost that is least at --x=3, and a random number. It links none
// of the modules for queues, which ipa-study's library then brings along.

#include "ns3/command-line.h"
#include "ns3/config-store.h"
#include "ns3/config.h"
#include "ns3/node-container.h"
#include "ns3/random-variable-stream.h"
#include "ns3/simulator.h"

#include <csignal>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <unistd.h>

using namespace ns3;

int
main(int argc, char* argv[])
{
    std::string habit;
    std::string path;
    int x = 9;
    CommandLine cmd;
    cmd.AddValue("habit", "What it does that is untidy", habit);
    cmd.AddValue("path", "What it does that to", path);
    cmd.AddValue("x", "Sets the cost", x);
    cmd.Parse(argc, argv);
    if (habit == "reset")
    {
        Config::Reset();
    }
    ConfigStore().ConfigureDefaults();
    if (habit == "clean")
    {
        std::filesystem::remove_all(path);
        if (!std::filesystem::create_directory(path))
        {
            return 1;
        }
    }

    const NodeContainer nodes(1);
    const bool givesUp = x < 6;
    Simulator::Schedule(Seconds(1), [&] {
        if (habit == "exit" && givesUp)
        {
            std::exit(0);
        }
        if (habit == "killed" && givesUp && std::filesystem::remove(path + "/once"))
        {
            std::raise(SIGKILL);
        }
        if (habit == "endless")
        {
            std::ofstream(path) << getpid() << '\n';
        }
    });
    for (int step = 0; step < 2 || habit == "endless"; ++step)
    {
        Simulator::Stop(Seconds(2));
        Simulator::Run();
        if (habit == "steps" && givesUp)
        {
            std::cout << "Cost: 0\n";
            return 1;
        }
    }
    std::cout << "Cost: " << (x - 3) * (x - 3)
              << "\nRandom: " << CreateObject<UniformRandomVariable>()->GetValue() << '\n';
    Simulator::Destroy();
}
