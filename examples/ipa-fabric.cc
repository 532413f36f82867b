/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

// How long do flows take in a lossless data-centre network, and who pauses whom?

#include "ns3/double.h"
#include "ns3/ipa-error.h"
#include "ns3/ipa-fabric-files.h"
#include "ns3/ipa-fabric-helper.h"
#include "ns3/ipa-fabric-workload.h"
#include "ns3/ipa-program.h"
#include "ns3/simulator.h"

#include <algorithm>
#include <iostream>
#include <map>
#include <string>
#include <vector>

using namespace ns3;

namespace
{

using Transport = ipa::FabricHelper::Transport;

constexpr std::size_t PRINTED_ROWS = 20;

/// The flags.
struct Options
{
    std::string topology;
    std::vector<uint32_t> leafSpine{4, 2, 4};
    std::vector<uint32_t> fatTree;
    DataRate rate{"100Gbps"};
    DataRate switchRate{"100Gbps"};
    Time delay{MicroSeconds(1)};

    std::string flows;
    std::string sizes;
    double sizeUnit{1};
    double load{0.5};
    Time duration{MilliSeconds(1)};
    uint32_t incast{0};
    QueueSize incastSize{"500kB"};
    double incastLoad{0.02};

    std::string transport{"dcqcn"};
    uint32_t payload{1000};
    Time timeout;
    QueueSize buffer{"32MB"};
    double pfcAlpha{0.125};
    QueueSize pfcThreshold{"0B"};
    QueueSize ecnMin{"12500B"};
    QueueSize ecnMax{"500kB"};
    double ecnProbability{0.01};

    Time stop;
    bool progress{true};
    std::string csv;
};

/// Refuses flags that would have no effect beside the given one.
void
Exclude(const ipa::Program& program, const char* flag, const std::vector<const char*>& others)
{
    for (const char* other : others)
    {
        ipa::Require(!program.IsSet(flag) || !program.IsSet(other),
                     ipa::Concat("--", other, ": it cannot be used with --", flag));
    }
}

/// @return the value of a flag that must be in bytes
uint32_t
GetBytes(const char* flag, QueueSize size)
{
    ipa::Require(size.GetUnit() == QueueSizeUnit::BYTES || size.GetValue() == 0,
                 ipa::Concat("--", flag, ": give it in bytes with a unit, as in 100kB"));
    return size.GetValue();
}

ipa::FabricTopology
MakeTopology(const Options& o, const ipa::Program& program)
{
    Exclude(program, "topology", {"leafSpine", "fatTree", "rate", "switchRate", "delay"});
    Exclude(program, "fatTree", {"leafSpine"});
    if (program.IsSet("topology"))
    {
        return ipa::ReadFabricTopology(o.topology);
    }
    const auto makeCable = [&o](const char* flag, DataRate rate) {
        const ipa::FabricTopology::Cable cable{static_cast<double>(rate.GetBitRate()),
                                               o.delay.GetSeconds()};
        ipa::Blame(cable.delay < 1 ? flag : "--delay", [&cable] { cable.Check(); });
        return cable;
    };
    const auto host = makeCable("--rate", o.rate);
    const auto inner = program.IsSet("switchRate") ? makeCable("--switchRate", o.switchRate) : host;
    if (o.fatTree.empty())
    {
        return ipa::Blame("--leafSpine", [&, &n = o.leafSpine] {
            ipa::Require(n.size() == 3, "give leaves, spines and hosts per leaf, as in 4,2,8");
            return ipa::FabricTopology::LeafSpine(n[0], n[1], n[2], host, inner);
        });
    }
    return ipa::Blame("--fatTree", [&, &n = o.fatTree] {
        if (n.size() == 5)
        {
            return ipa::FabricTopology::FatTree({n[0], n[1], n[2], n[3], n[4]}, host, inner);
        }
        ipa::Require(n.size() == 1 && n[0] % 2 == 0, "give one even number of ports, or 5 numbers");
        const uint32_t half = n[0] / 2;
        return ipa::FabricTopology::FatTree({n[0], half, half, half * half, half}, host, inner);
    });
}

std::vector<ipa::FabricFlow>
MakeFlows(const Options& o,
          const ipa::Program& program,
          const ipa::FabricTopology& topology,
          std::vector<ipa::Warning>& warnings)
{
    Exclude(program, "flows", {"sizes", "sizeUnit", "load"});
    ipa::Require(o.incast > 0 || !(program.IsSet("incastSize") || program.IsSet("incastLoad")),
                 "--incast: give the number of senders too");
    ipa::Require(o.duration.IsStrictlyPositive(), "--duration: it cannot be zero");
    std::vector<ipa::FabricFlow> flows;
    if (program.IsSet("flows"))
    {
        ipa::Require(
            o.incast > 0 || !program.IsSet("duration"),
            "--duration: the file sets the flows' starts; to end the run early use --stop");
        flows = ipa::ReadFabricFlows(o.flows, topology);
    }
    else
    {
        ipa::Require(!program.IsSet("sizeUnit") || (program.IsSet("sizes") && o.sizeUnit > 0),
                     "--sizeUnit: it is a positive number of bytes, and needs --sizes");
        const auto unit = program.IsSet("sizeUnit") ? std::optional(o.sizeUnit) : std::nullopt;
        const ipa::FlowSizes sizes =
            program.IsSet("sizes")
                ? ipa::ReadFlowSizes(o.sizes, unit, &warnings)
                : ipa::FlowSizes({{100, 0}, {1e4, 0.6}, {1e5, 0.9}, {1e6, 1}}); // made up
        flows = ipa::Blame("--load",
                           [&] { return ipa::GenerateFlows(topology, sizes, o.load, o.duration); });
    }
    if (o.incast > 0)
    {
        const uint32_t bytes = GetBytes("incastSize", o.incastSize);
        const auto incasts = ipa::Blame("--incast", [&] {
            return ipa::GenerateIncasts(topology, o.incast, bytes, o.incastLoad, o.duration);
        });
        if (incasts.empty())
        {
            warnings.push_back(
                {"no-incast", "", "no incast was drawn; raise --incastLoad or --duration"});
        }
        flows.insert(flows.end(), incasts.begin(), incasts.end());
    }
    if (flows.empty())
    {
        warnings.push_back({"no-flows",
                            "",
                            program.IsSet("flows")
                                ? "the file of --flows declares no flows"
                                : "there are no flows; raise --load or --duration"});
    }
    return flows;
}

ipa::FabricHelper
MakeHelper(const Options& o, const ipa::Program& program)
{
    const std::map<std::string, Transport> transports{{"dcqcn", Transport::DCQCN},
                                                      {"dctcp", Transport::DCTCP},
                                                      {"none", Transport::NONE}};
    ipa::Require(transports.count(o.transport) > 0, "--transport: give dcqcn, dctcp or none");
    ipa::FabricHelper fabric(transports.at(o.transport));
    ipa::Blame("--payload", [&] { fabric.SetPayload(o.payload); });
    ipa::Blame("--timeout", [&] { fabric.SetTimeout(o.timeout); });
    ipa::Blame("--buffer", [&] { fabric.SetBufferSize(o.buffer); });

    // What is not given is left to the defaults of the discs' attributes.
    if (program.IsSet("pfcAlpha"))
    {
        ipa::Require(o.pfcAlpha >= 0, "--pfcAlpha: it cannot be negative");
        fabric.SetDiscAttribute("Alpha", DoubleValue(o.pfcAlpha));
    }
    if (program.IsSet("pfcThreshold"))
    {
        const QueueSize threshold(QueueSizeUnit::BYTES, GetBytes("pfcThreshold", o.pfcThreshold));
        fabric.SetDiscAttribute("PauseThreshold", QueueSizeValue(threshold));
    }

    ipa::FabricHelper::Marking marking = fabric.GetMarking();
    const bool isStep = marking.maxBytes <= marking.minBytes;
    if (program.IsSet("ecnMin"))
    {
        marking.minBytes = GetBytes("ecnMin", o.ecnMin);
        marking.maxBytes = isStep ? marking.minBytes : marking.maxBytes;
    }
    if (program.IsSet("ecnMax"))
    {
        marking.maxBytes = GetBytes("ecnMax", o.ecnMax);
        if (!program.IsSet("ecnMin") && marking.maxBytes > 0)
        {
            marking.minBytes = std::min(marking.minBytes, marking.maxBytes);
        }
    }
    if (program.IsSet("ecnProbability"))
    {
        marking.maxProbability = o.ecnProbability;
    }
    ipa::Blame("--ecnProbability", [&] { fabric.SetMarking(marking); });
    if (o.progress)
    {
        fabric.ShowProgress(std::cerr);
    }
    return fabric;
}

/// Prints a summary with a heading above each table, and only the start of the long ones.
void
Print(ipa::Summary summary)
{
    const std::map<std::string, std::string> headings{
        {"flows", "Completion time (fct) and slowdown of each flow"},
        {"slowdown", "Slowdown by size, for flows of up to so many bytes"},
        {"pauses", "Which port paused which, as node/port, the longest first"},
        {"warnings", "Warnings"}};
    for (auto& [name, table] : summary.tables)
    {
        const std::size_t rows = table.rows.size();
        if (rows > 0)
        {
            table.rows.resize(std::min(rows, PRINTED_ROWS));
            std::cout << headings.at(name) << ":\n" << table;
            if (rows > PRINTED_ROWS)
            {
                std::cout << "... and " << rows - PRINTED_ROWS << " more; --json saves all\n";
            }
            std::cout << '\n';
        }
    }
    summary.tables.clear();
    std::cout << summary;
}

void
Simulate(const Options& o, const ipa::Program& program)
{
    ipa::FabricHelper fabric = MakeHelper(o, program);
    const ipa::FabricTopology topology = MakeTopology(o, program);
    std::vector<ipa::Warning> warnings;
    const std::vector<ipa::FabricFlow> flows = MakeFlows(o, program, topology, warnings);
    const ipa::FabricHelper::Marking marking = fabric.GetMarking();
    if (o.transport == "none" &&
        (program.IsSet("ecnMin") || program.IsSet("ecnMax") || program.IsSet("ecnProbability")))
    {
        warnings.push_back(
            {"idle-flag",
             "",
             "with --transport=none no sender reacts to ECN, so its flags change no time"});
    }
    else if (o.transport != "none" && marking.minBytes == 0 && marking.maxBytes == 0)
    {
        warnings.push_back(
            {"idle-flag", "", "ECN thresholds of 0 turn marking off; to mark always, give 1B"});
    }
    else if (program.IsSet("ecnProbability") && marking.maxBytes <= marking.minBytes)
    {
        warnings.push_back(
            {"idle-flag",
             "",
             "--ecnProbability has no effect on a step; give an --ecnMax above --ecnMin"});
    }
    for (const ipa::Warning& warning : warnings)
    {
        std::cerr << warning << '\n'; // before a long run
    }
    fabric.Install(topology, flows);
    fabric.AssignStreams(2); // the workload has taken 0 and 1
    if (o.stop.IsStrictlyPositive())
    {
        Simulator::Stop(o.stop);
    }
    Simulator::Run();

    ipa::Summary summary = fabric.GetSummary();
    for (auto& [name, table] : summary.tables)
    {
        if (name == "warnings")
        {
            for (const ipa::Warning& warning : warnings)
            {
                table.AddRow({warning.code, warning.queue, warning.message});
            }
        }
        else if (name == "flows")
        {
            program.Write(o.csv, [&t = table](const auto& path) { ipa::WriteCsv(t, path); });
        }
    }
    program.Save(summary);
    Print(std::move(summary));
    if (!flows.empty())
    {
        program.Publish(ipa::PlotSlowdown(fabric.GetResults()), "slowdown");
    }
}

} // namespace

int
main(int argc, char* argv[])
{
    Time::SetResolution(Time::PS); // a byte takes 80 ps at 100 Gb/s
    Options o;
    ipa::Program program("ipa-fabric",
                         "Runs flows over a lossless data-centre network with PFC and ECN. Reports "
                         "their completion times and slowdowns, and who paused whom.");
    program.AddInputFlag("topology",
                         "Topology file of HPCC, ConWeave or ns3-datacenter",
                         o.topology);
    program.AddFlag("leafSpine", "Or build one: leaves, spines, hosts per leaf", o.leafSpine);
    program.AddFlag("fatTree",
                    "Or build a fat tree: the ports k of its switches; or pods, edge and "
                    "aggregation switches per pod, core switches, hosts per edge switch",
                    o.fatTree);
    program.AddFlag("rate", "Rate of the hosts' links in a built network", o.rate);
    program.AddFlag("switchRate", "Rate between its switches; --rate unless given", o.switchRate);
    program.AddFlag("delay", "One-way delay of each of its links", o.delay);

    program.AddInputFlag("flows", "Flow file of one of those simulators", o.flows);
    program.AddInputFlag("sizes",
                         "Or draw flows: file of sizes and cumulative probabilities; without it, a "
                         "made-up distribution from 100 B to 1 MB",
                         o.sizes);
    program.AddFlag("sizeUnit", "Bytes per unit of that file, as in 1460 for packets", o.sizeUnit);
    program.AddFlag("load", "Payload of the drawn flows, as a share of each host's rate", o.load);
    program.AddFlag("duration", "Drawn flows and incasts start within this time", o.duration);
    program.AddFlag("incast", "Senders in each of the added incasts; 0 for none", o.incast);
    program.AddFlag("incastSize", "What each of them sends", o.incastSize);
    program.AddFlag("incastLoad", "Their payload, as a share of all hosts' rates", o.incastLoad);

    program.AddFlag("transport",
                    "dcqcn, dctcp, or none for line rate under PFC alone",
                    o.transport);
    program.AddFlag("payload", "Bytes of data in a full packet", o.payload);
    program.AddFlag("timeout",
                    "Hosts send again after this time without an acknowledgement; 0 to choose it",
                    o.timeout);
    program.AddFlag("buffer", "Shared buffer of each switch, without headroom", o.buffer);
    program.AddFlag("pfcAlpha",
                    "An input is paused when it holds this multiple of the free buffer",
                    o.pfcAlpha);
    program.AddFlag("pfcThreshold", "Or when it holds this much; 0 for no limit", o.pfcThreshold);
    program.AddFlag("ecnMin",
                    "Backlog above which a port of 100Gbps marks (Kmin), in proportion at other "
                    "rates; for dctcp, a step at 300kB unless given",
                    o.ecnMin);
    program.AddFlag("ecnMax",
                    "Backlog above which it marks all (Kmax); a step if not above --ecnMin",
                    o.ecnMax);
    program.AddFlag("ecnProbability", "Probability of a mark at --ecnMax (Pmax)", o.ecnProbability);

    program.AddFlag("stop", "End the run at this time; 0 to run until the flows end", o.stop);
    program.AddFlag("progress", "Show the progress on standard error", o.progress);
    program.AddOutputFlag("csv", "File for the table of flows", o.csv);
    program.AddPlotFlag();
    return program.Run(argc, argv, [&] { Simulate(o, program); });
}
