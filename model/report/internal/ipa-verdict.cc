/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-verdict.h"

#include "../../common/internal/ipa-parse.h"
#include "../../common/internal/ipa-units.h"
#include "../../common/internal/ipa-warning-codes.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <ostream>
#include <set>

namespace ns3::ipa
{

namespace
{

constexpr std::size_t MOST_NAMED = 3; //!< The ports that get a sentence of their own

/// @return a number for a sentence
std::string
Say(double number)
{
    return Concat(Round(number, 3));
}

/// @return so many of a thing, as in "1 packet" and "2 packets"
std::string
Count(double number, const std::string& thing)
{
    return Concat(Say(number), " ", thing, number == 1 ? "" : "s");
}

/// @return a port's name, and what a newcomer needs to find it in the script
std::string
SayPort(const QueueReport& queue)
{
    const auto node = [](const std::string& port) {
        return "node " + port.substr(0, port.find('/'));
    };
    std::string where = queue.label;
    if (where.empty() && !queue.device.empty())
    {
        where = node(queue.name) +
                (queue.peer.empty() ? ", " + queue.device : " to " + node(queue.peer));
    }
    return Printable(where.empty() ? queue.name : queue.name + " (" + where + ")");
}

/// @return whether a port's buffer matters in this run
bool
IsCongested(const QueueReport& queue, double duration)
{
    return queue.loss > 0 || queue.marks > 0 || queue.peak > 2 || queue.workload > 0.01 * duration;
}

void
PrintCongestion(std::ostream& os, const QueueReport& queue, double duration)
{
    os << "Port " << SayPort(queue);
    if (queue.loss > 0)
    {
        os << " drops " << Say(queue.loss) << " of " << Count(queue.arrivals, "packet");
        os << (queue.arrivals > 0 ? " (" + Say(100 * queue.loss / queue.arrivals) + "%)" : "");
    }
    else
    {
        os << " drops nothing";
    }
    os << (queue.marks > 0 ? " and marks " + Count(queue.marks, "packet") : "") << ".";
    if (queue.utilization > 0)
    {
        os << " Its link is busy " << Say(100 * queue.utilization) << "% of the time.";
    }
    os << '\n';
    if (queue.workload > 0 && duration > 0)
    {
        os << "  Its backlog is " << Count(queue.workload / duration, "packet") << " on average";
        os << (queue.peak > 0 ? " and " + Say(queue.peak) + " at most" : "");
        const double admitted = queue.arrivals - queue.loss;
        os << (admitted > 0
                   ? "; a packet waits " + ShowAmount(queue.workload / admitted, unit::SECONDS)
                   : "")
           << ".\n";
    }
    if (!queue.discipline.empty() && queue.deviceWorkload > std::max(queue.workload / 2, duration))
    {
        os << "  " << Say(100 * queue.deviceWorkload / queue.workload)
           << "% of that is in the device queue, out of reach of its "
           << Printable(queue.discipline) << ".\n";
    }
}

void
PrintLinkLoss(std::ostream& os, const Report& report)
{
    double total = 0;
    const QueueReport* worst = nullptr;
    for (const QueueReport& queue : report.queues)
    {
        total += queue.linkLoss;
        worst = !worst || queue.linkLoss > worst->linkLoss ? &queue : worst;
    }
    if (worst && total > 0)
    {
        os << "Links lose " << Count(total, "packet") << ", "
           << (worst->linkLoss == total ? "all" : Say(worst->linkLoss)) << " after port "
           << SayPort(*worst) << ". No buffer can prevent that.\n";
    }
}

/// @return the causes of a report's biases, in a few words each
std::string
SayCauses(const Report& report)
{
    std::set<std::string> found;
    for (const Warning& warning : report.warnings)
    {
        if (warning.IsBias())
        {
            found.insert(WarningCode::Of(warning).cause);
        }
    }
    return ListNames({found.begin(), found.end()}, found.size(), "; ");
}

/// @return whether any gradient is biased or missing
bool
PrintTrust(std::ostream& os, const Report& report)
{
    const auto isBiased = [](const auto& gradient) { return gradient.biased; };
    const auto biased = static_cast<std::size_t>(
        std::count_if(report.gradients.begin(), report.gradients.end(), isBiased));
    const bool hasSound = biased < report.gradients.size();
    const std::string causes = SayCauses(report);
    os << "The totals are exact for this run.";
    if (biased == 0 && causes.empty())
    {
        const bool isRough =
            report.HasWarning(code::DITHER_TOO_SHORT) || report.HasWarning(code::DITHER_NOT_STEADY);
        os << (!hasSound                 ? ""
               : isRough                 ? " The gradients are rough; see the warnings below."
               : report.warnings.empty() ? " The gradients are sound."
                                         : " The gradients are sound, within the warnings below.")
           << '\n';
        return false;
    }
    os << (hasSound ? " The gradients shown are sound.\nOthers would be biased and are left out"
                    : " Gradients would be biased and are left out")
       << (causes.empty() ? "; see the warnings" : ":\n  " + causes) << ".\n";
    return true;
}

/// Suggests a way to congest a network in which nothing waits.
void
PrintHowToLoad(std::ostream& os, const Report& report, const std::string& ending)
{
    const QueueReport* busiest = nullptr;
    for (const QueueReport& queue : report.queues)
    {
        const bool isBusier = !busiest || queue.utilization > busiest->utilization;
        busiest = !queue.peer.empty() && queue.sentBytes > 0 && isBusier ? &queue : busiest;
    }
    if (!busiest || busiest->utilization < 0.01)
    {
        os << "Next: send more traffic, and measure again.\n";
        return;
    }
    const double rate = std::max(Round(8 * busiest->sentBytes / report.duration / 1e3, 2), 1.0);
    os << "Next, to see a queue build up, send more traffic or slow the busiest link to what it "
          "carries:\n"
       << "  ipa-study measure --set=" << Printable(busiest->name) << ":rate=" << Concat(rate)
       << "kbps" << ending << '\n';
}

} // namespace

double
Round(double number, int digits)
{
    if (number == 0 || !std::isfinite(number))
    {
        return number;
    }
    const double places = std::max(digits - 1 - std::floor(std::log10(std::abs(number))), 0.0);
    const double scale = std::pow(10, std::min(places, 300.0));
    return std::round(number * scale) / scale;
}

bool
IsOfFluid(const Report& report)
{
    return !report.parameters.empty() && report.parameters[0].unit.rfind("fluid", 0) == 0;
}

std::vector<const QueueReport*>
FindNotablePorts(const Report& report)
{
    double largest = 0;
    for (const QueueReport& queue : report.queues)
    {
        largest = std::max(largest, queue.workload);
    }
    std::vector<const QueueReport*> ports;
    for (const QueueReport& queue : report.queues)
    {
        if (queue.loss > 0 || queue.linkLoss > 0 || queue.marks > 0 ||
            queue.workload > largest / 1000)
        {
            ports.push_back(&queue);
        }
    }
    std::stable_sort(ports.begin(), ports.end(), [](const QueueReport* a, const QueueReport* b) {
        return std::pair(a->loss, a->workload) > std::pair(b->loss, b->workload);
    });
    return ports;
}

void
PrintVerdict(std::ostream& os,
             const Report& report,
             const std::string& program,
             const std::string& flags)
{
    const auto hasPackets = [](const QueueReport& queue) {
        return queue.arrivals > 0 || queue.workload > 0;
    };
    if (std::none_of(report.queues.begin(), report.queues.end(), hasPackets))
    {
        os << (report.queues.empty() ? "The network has no port that can be measured.\n"
                                     : "No packet reached a port in " +
                                           ShowAmount(report.duration, unit::SECONDS) + ".\n")
           << "Next: check that traffic starts within the time measured, and on devices that have "
              "a probe.\n";
        return;
    }
    std::vector<const QueueReport*> congested;
    for (const QueueReport* queue : FindNotablePorts(report))
    {
        if (IsCongested(*queue, report.duration))
        {
            congested.push_back(queue);
        }
    }
    for (std::size_t i = 0; i < std::min(congested.size(), MOST_NAMED); ++i)
    {
        PrintCongestion(os, *congested[i], report.duration);
    }
    if (congested.size() > MOST_NAMED)
    {
        os << "Packets wait at "
           << Count(static_cast<double>(congested.size() - MOST_NAMED), "more port") << ".\n";
    }
    const bool losesElsewhere =
        report.HasWarning(code::OTHER_LOSS) || report.HasWarning(code::UNACCOUNTED);
    if (congested.empty())
    {
        const auto waits = [](const QueueReport& queue) { return queue.workload > 0; };
        os << (std::any_of(report.queues.begin(), report.queues.end(), waits)
                   ? "Packets hardly wait"
                   : "Nothing waits")
           << " at the ports measured and none drops a packet"
           << (losesElsewhere ? ", but packets are lost elsewhere; see the warnings.\n"
                              : ", so larger buffers would change nothing.\n");
    }
    PrintLinkLoss(os, report);
    const bool lacksGradients = PrintTrust(os, report);
    if (program.empty() || (congested.empty() && losesElsewhere))
    {
        return;
    }
    const std::string ending = Concat(flags.empty() ? "" : " ", flags, " -- ", program);
    if (congested.empty())
    {
        PrintHowToLoad(os, report, ending);
        return;
    }
    os << "Next, to size the buffers:   ipa-study size" << ending << '\n';
    const auto isDithered = [](const Gradient& gradient) { return gradient.method == "dither"; };
    if (lacksGradients &&
        std::none_of(report.gradients.begin(), report.gradients.end(), isDithered))
    {
        const auto barsReplay = [](const Warning& warning) {
            return warning.IsBias() && !WarningCode::Of(warning).Has(code::REPLAY_CURES);
        };
        const bool canReplay =
            std::none_of(report.warnings.begin(), report.warnings.end(), barsReplay);
        os << "Or, to get sound gradients:  ipa-study measure "
           << (canReplay ? "--exact" : "--dither") << ending << '\n';
    }
}

} // namespace ns3::ipa
