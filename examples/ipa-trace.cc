/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

// How do the losses and delays of a measured trace depend on the buffers on its path?

#include "ns3/ipa-error.h"
#include "ns3/ipa-program.h"
#include "ns3/ipa-report-io.h"
#include "ns3/ipa-trace-study.h"

#include <algorithm>
#include <iostream>

using namespace ns3;

namespace
{

const char* const SAMPLE_TRACE =
#include "ipa-trace-sample.csv"
    ;

/// @return a weight for each link, from a flag that has one for each or one for all
std::vector<double>
PerLink(std::vector<double> weights, std::size_t links, const char* flag)
{
    ipa::Require(weights.size() == 1 || weights.size() == links,
                 flag,
                 ": give one weight, or one for each link");
    const auto [least, most] = std::minmax_element(weights.begin(), weights.end());
    ipa::Require(*least >= 0 && *most <= 1e15, flag, ": a weight must be from 0 to 1e15");
    weights.resize(links, double{weights[0]});
    return weights;
}

/// Prints the advice, and returns the report's JSON fields with it.
ipa::Summary
ShowAdvice(const ipa::TraceAdvice& advice, ipa::Report report)
{
    ipa::Table table({"queue", "limit", "loss", "workload"});
    table.units = {{"loss", "packets"}, {"workload", "packet-seconds"}};
    std::vector<double> best;
    for (std::size_t i = 0; i < advice.limits.size(); ++i)
    {
        const ipa::QueueReport& queue = advice.report.queues[i];
        table.AddRow({queue.name, ipa::Concat(advice.limits[i]), queue.loss, queue.workload});
        best.push_back(advice.limits[i].GetValue());
    }
    std::cout << "\nRecommended limits, the best of " << advice.replays << " replays:\n"
              << table << "They cost " << advice.cost << " per second, against " << advice.givenCost
              << " for the given limits.\nBoth costs are exact for this trace. Limits fitted to "
                 "one trace may suit other traffic less.\n";
    for (const ipa::Warning& warning : advice.warnings)
    {
        std::cout << warning << '\n';
        report.warnings.push_back(warning);
    }
    ipa::Summary summary = ipa::ToSummary(report);
    summary.Add("best", best);
    summary.Add("bestCost", advice.cost);
    summary.Add("givenCost", advice.givenCost);
    summary.Add("bestQueues", table);
    return summary;
}

} // namespace

int
main(int argc, char* argv[])
{
    std::string file;
    std::vector<DataRate> rates = {DataRate("2Mbps"), DataRate("1.8Mbps")};
    std::vector<QueueSize> limits = {QueueSize("20p"), QueueSize("10p")};
    std::string csv;
    bool optimize = false;
    std::vector<double> lossWeights = {ipa::HopWeights().loss};
    std::vector<double> workloadWeights = {ipa::HopWeights().workload};

    ipa::Program program("ipa-trace",
                         "Sends a measured trace through a chain of links until the queues are "
                         "empty, and reports their losses, workloads and gradients.");
    program.AddInputFlag(
        "file",
        "Rows of time (s) and size on the wire (bytes), or a pcap or pcapng capture; "
        "by default a built-in sample",
        file);
    program.AddFlag("rates", "Rate of each link, as in 2Mbps", rates);
    program.AddFlag("limits",
                    "Waiting room of each link, in packets (20p) or bytes (30000B)",
                    limits);
    program.AddOutputFlag("csv", "File to write the report to, as CSV", csv);
    program.AddFlag("optimize", "Also recommend the limits with the least cost", optimize);
    program.AddFlag("lossWeights",
                    "Cost of a lost packet: for all links, or for each",
                    lossWeights);
    program.AddFlag("workloadWeights",
                    "Cost of one packet waiting for one second: for all links, or for each",
                    workloadWeights);

    return program.Run(argc, argv, [&] {
        if (!program.IsSet("limits"))
        {
            limits.resize(rates.size(), QueueSize(limits.back()));
        }
        ipa::Require(rates.size() <= ipa::Tandem::MAX_HOPS,
                     ipa::Concat("--rates: a chain has at most ", ipa::Tandem::MAX_HOPS, " links"));
        ipa::Require(limits.size() == rates.size(),
                     ipa::Concat("--limits: give one for each of the ", rates.size(), " --rates"));
        ipa::Require(optimize ||
                         !(program.IsSet("lossWeights") || program.IsSet("workloadWeights")),
                     "--lossWeights and --workloadWeights need --optimize");
        lossWeights = PerLink(lossWeights, rates.size(), "--lossWeights");
        workloadWeights = PerLink(workloadWeights, rates.size(), "--workloadWeights");
        std::vector<ipa::Tandem::Hop> hops;
        std::vector<ipa::HopWeights> weights;
        for (std::size_t i = 0; i < rates.size(); ++i)
        {
            ipa::Require(limits[i].GetValue() > 0, "--limits: ns-3 has no waiting room of 0");
            hops.push_back({rates[i], limits[i]});
            weights.push_back({lossWeights[i], workloadWeights[i]});
        }
        ipa::Require(!file.empty() || !program.IsSet("file"), "--file: the name is empty");
        std::vector<ipa::Warning> warnings;
        const ipa::PacketTrace trace = file.empty() ? ipa::ParsePacketTrace(SAMPLE_TRACE, "sample")
                                                    : ipa::ReadPacketTrace(file, warnings);

        ipa::Report report = ipa::SimulateTrace(trace, hops);
        report.warnings.insert(report.warnings.begin(), warnings.begin(), warnings.end());
        ipa::PrintReport(std::cout, report, "");
        std::cout << (optimize ? "" : "\nNext, to size the buffers, add --optimize.\n")
                  << std::flush;
        const ipa::Summary summary =
            optimize ? ShowAdvice(ipa::RecommendLimits(trace, hops, weights), report)
                     : ipa::ToSummary(report);
        program.Save(summary);
        program.Write(csv, [&](const auto& path) { ipa::WriteCsv(report, path); });
    });
}
