/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-diagnosis.h"

#include "../../common/internal/ipa-warning-codes.h"

#include "ns3/ipa-error.h"

#include <cmath>
#include <numeric>
#include <set>

namespace ns3::ipa
{

void
Diagnosis::AddWarnings(const std::string& queue,
                       uint64_t lossyPeriods,
                       std::vector<Warning>& warnings) const
{
    // A restart forgets what the busy period has built up, and may count its loss twice.
    const bool restartsOften =
        restarts > 2 + packets / 2000 || (lossyPeriods > 0 && restarts > 2 + lossyPeriods / 10);
    const auto warn = [&](const WarningCode& code, const std::string& message) {
        warnings.push_back({code, queue, message});
    };
    const std::string outcome =
        LeavesOutGradients() ? "this port's gradients are left out." : "gradients are biased.";
    const std::string remedy = " Dither or paired runs give sound ones.";
    if (carriesTcp)
    {
        warn(code::CLOSED_LOOP,
             "TCP reacts to loss and delay, but gradients assume that the same packets are sent "
             "whatever the limits, so they do not hold." +
                 remedy);
    }
    else if (marksPackets)
    {
        warn(code::ECN,
             "Packets get ECN marks here. Their senders may slow down, which the monitor cannot "
             "foresee, so " +
                 outcome + remedy);
    }
    if (inPause)
    {
        warn(code::PAUSE,
             "Flow control acts here. One packet more can set off a pause, which changes the whole "
             "run, so " +
                 outcome + remedy);
    }
    else if (hadOutage)
    {
        warn(code::OUTAGE,
             "The link has gone down, which the monitor has no model of, so " + outcome + remedy);
    }
    else if (!sharingPolicy.empty())
    {
        if (packets > 0)
        {
            warn(code::SHARING_POLICY,
                 "The monitor has no model of the pool's policy " + sharingPolicy + ", so " +
                     outcome + remedy);
        }
    }
    else if ((isAqm && heldInDisc > PortSpec::HARMLESS_HOLDS) ||
             (!hasByteLimits && unexplained > drops / 50 + (discName.empty() ? 2 : 0)))
    {
        warn(code::AQM,
             (discName.empty() ? "This port" : discName) +
                 " does not simply drop at its limit, so " + outcome + remedy);
    }
    else if (IsBoundByBytes())
    {
        warn(code::BQL,
             "Byte queue limits (BQL) keep changing how much the device queue holds, so " +
                 outcome + remedy);
    }
    else if ((abandoned && packets > 0) || (restartsOften && 2 * misTimed > restarts))
    {
        warn(code::NOT_FIFO,
             "Packets do not leave in order at the link's rate, so " + outcome + remedy);
    }
    else if (restartsOften)
    {
        warn(code::CHANGING_RATE,
             "The link's rate or delay often changes while packets wait, so " + outcome + remedy);
    }
    if (routeChanges > 0 && !carriesTcp)
    {
        warn(code::CHANGING_ROUTES,
             "Packets of one flow go on from here in different ways, or are fragmented, so effects "
             "on "
             "later ports are biased. Keep routes fixed and packets within the MTU, or use dither "
             "or paired runs.");
    }
    if (delaysReplies && !carriesTcp)
    {
        warn(code::REPLIES,
             "Packets that others set off (multicast copies, echoes, ICMP, tunnels) queue here. "
             "The monitor "
             "does not see that their number depends on earlier ports, so effects of those ports "
             "are biased or missing." +
                 remedy);
    }
    if (deviceDrops > 0)
    {
        warn(code::DEVICE_DROPS,
             "The device queue drops packets under the disc, whose limit then matters less than it "
             "seems. Keep flow control on, and size the device queue in packets.");
    }
}

std::string
Diagnosis::GetObstacle() const
{
    const std::pair<bool, std::string> obstacles[] = {
        {carriesTcp, "TCP passes it, and would have sent other packets under other limits"},
        {marksPackets, "packets get ECN marks there, to which their senders may react"},
        {!sharingPolicy.empty(),
         "its pool is shared by the policy " + sharingPolicy + ", which replay does not know"},
        {hasByteLimits && packets > 0,
         "byte queue limits (BQL) keep changing how much the device queue holds"},
        {inPause || canPause, "it takes part in pause flow control"},
        {(isAqm && heldInDisc > PortSpec::HARMLESS_HOLDS) || (!discName.empty() && unexplained > 0),
         discName + " is an AQM, or otherwise drops by a rule other than its limit; install "
                    "ns3::FifoQueueDisc"},
        {mayShape && packets > 0,
         discName + " may hold packets back by a rule that replay does not know"},
        {hadOutage, "its link went down"},
        {settingsChanged, "its limits or rate changed during the run"},
        {joinedLate, "the monitor was installed when packets were already waiting"},
        {misTimed > (isAqm ? PortSpec::HARMLESS_HOLDS : 0),
         "packets did not leave it in order at the link's rate"},
        {routeChanges > 0, "the routes beyond it changed, or packets were fragmented"},
        {linkErrors > 0 || (hasErrorModel && packets > 0),
         "an error model may drop packets on its link"},
        {delaysReplies, "packets sent in reply to others queue there"}};
    for (const auto& [isThere, obstacle] : obstacles)
    {
        if (isThere)
        {
            return obstacle;
        }
    }
    return "";
}

std::optional<Warning>
SourcePeriod::Check(const PortSpec& port) const
{
    // With more beats than this to a transmission, few events coincide.
    constexpr Tick mostBeats = 64;
    const Tick transmission = port.GetTransmissionTime(m_size);
    if (m_period <= 1 || transmission / std::gcd(m_period, transmission) > mostBeats)
    {
        return std::nullopt;
    }
    return Warning{code::IN_STEP,
                   port.name,
                   "The sources keep in step with this link, so events coincide. Gradients rest on "
                   "a guess at their order under other limits, so they are biased; the totals are "
                   "sound. Use random or odd start times and rates, or replay, which is exact."};
}

void
WarnOfCoarseClock(const PortSpec& port, const Measures& totals, std::vector<Warning>& warnings)
{
    if (port.isEthernet || totals.workload <= 0) // Ethernet carries the fractions of a tick over
    {
        return;
    }
    const auto size = static_cast<uint32_t>(
        std::max(std::round(totals.workloadBytes / totals.workload) - port.countedHeader, 0.0));
    double rounded = 0;
    double exact = 0;
    for (const double side : {-1, 1})
    {
        PortSpec changed = port;
        changed.rate *= 1 + side * PortSpec::RATE_STEP;
        rounded -= side * static_cast<double>(changed.GetTransmissionTime(size));
        exact -= side * 8 * (size + port.headerBytes) * port.ticksPerSecond / changed.rate;
    }
    if (std::abs(rounded - exact) > 0.1 * exact)
    {
        warnings.push_back({code::COARSE_CLOCK,
                            port.name,
                            "ns-3 rounds transmission times so coarsely here that the gradients of "
                            "this link's rate are more than 10% off; those of limits are sound. "
                            "Call Time::SetResolution(Time::PS) first."});
    }
}

void
WarnOfFewLosses(Report& report)
{
    // A count of n periods has a relative error of about 1/sqrt(n).
    constexpr uint64_t enough = 20;
    std::set<std::string> unsound;
    for (const Warning& warning : report.warnings)
    {
        if (warning.IsBias())
        {
            unsound.insert(warning.queue);
        }
    }
    bool anyLoss = false;
    for (const QueueReport& queue : report.queues)
    {
        anyLoss |= queue.loss > 0;
        if (queue.loss > 0 && queue.lossyPeriods < enough && unsound.count(queue.name) == 0)
        {
            report.warnings.push_back(
                {code::FEW_LOSSY_PERIODS,
                 queue.name,
                 Concat("Fewer than ",
                        enough,
                        " busy periods lost packets, so the gradients of this port's limits and "
                        "their errors are rough. Run for longer, unless the port is overloaded "
                        "all the time.")});
        }
    }
    if (!anyLoss && unsound.empty() && !report.parameters.empty())
    {
        report.warnings.push_back({code::FEW_LOSSY_PERIODS,
                                   "",
                                   "No queue dropped a packet, so the run says little about the "
                                   "limits. Run for longer, or lower the limits."});
    }
}

} // namespace ns3::ipa
