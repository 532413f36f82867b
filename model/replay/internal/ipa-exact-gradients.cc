/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../common/internal/ipa-warning-codes.h"
#include "../../gradient/internal/ipa-variants.h"
#include "../../report/internal/ipa-parameter-name.h"
#include "ipa-arrival-replay.h"
#include "ipa-event-replay.h"

#include "ns3/ipa-error.h"
#include "ns3/ipa-replay.h"

#include <atomic>
#include <cmath>
#include <deque>
#include <future>
#include <map>
#include <set>
#include <thread>

// One replay of the whole network, unchanged, feeds many replays of parts of it: each has one
// parameter changed, and holds the ports that packets from that parameter's port can reach. All
// advance together, a block of events at a time, so memory does not grow with the run's length.

namespace ns3::ipa
{

namespace
{

constexpr std::size_t BLOCK = 1 << 15; //!< Events that are fed at a time
/// So many ports may be in the replays that are in memory at a time, or those of so many networks.
constexpr std::size_t ROUND_PORTS = 1 << 13;
constexpr std::size_t ROUND_NETWORKS = 8; //!< See above

/// Calls a function with each number below a count, on so many threads.
void
ForEachInParallel(std::size_t count, uint32_t threads, const std::function<void(std::size_t)>& act)
{
    std::atomic<std::size_t> next{0};
    const auto work = [&] {
        for (std::size_t i = next++; i < count; i = next++)
        {
            act(i);
        }
    };
    std::vector<std::future<void>> helpers;
    for (std::size_t i = 1; i < std::min<std::size_t>(threads, count); ++i)
    {
        helpers.push_back(std::async(work)); // which is deferred if no thread is to be had
    }
    work();
    for (std::future<void>& helper : helpers)
    {
        helper.get();
    }
}

/// What the packets of one group can reach.
struct Downstream
{
    uint32_t group;                        //!< That group
    NetworkPart part;                      //!< With it
    std::vector<const Injection*> inbox{}; //!< The events of a block that bring a packet into it
};

/// The replay of one step of one parameter.
struct Step
{
    uint32_t group;                        //!< The parameter's
    const PortGroupSpec* spec;             //!< The group's settings after the step
    Parameter parameter;                   //!< With its value after the step
    const Downstream* downstream{nullptr}; //!< What is replayed; null if the step changes nothing
    std::optional<ReplayPorts> ports{};    //!< The outcome; likewise
};

/// Works out the gradients under one choice for the orders of events that are guesses.
class Differentiator
{
  public:
    Differentiator(const Recording::Data& recording, uint32_t threads, bool reverseGuesses)
        : m_recording(recording),
          m_threads(threads),
          m_reverseGuesses(reverseGuesses),
          m_variants(recording.network, true),
          m_graph(recording.network),
          m_unchanged(recording, m_graph.whole, recording.network.groups)
    {
        EventReplay replay(m_unchanged, reverseGuesses);
        recording.injections.FeedTo(replay);
        hasGuessed = replay.hasGuessed;
    }

    /// @return the gradients that are not zero
    std::vector<Gradient> Run()
    {
        std::vector<Gradient> gradients;
        const auto count = static_cast<uint32_t>(m_variants.GetTargets().size());
        const std::size_t most = std::max(ROUND_PORTS, ROUND_NETWORKS * m_unchanged.ports.size());
        for (uint32_t variant = 0; variant < 2 * count;)
        {
            std::deque<Downstream> parts;
            std::deque<Step> steps;
            std::vector<Step*> open;
            for (std::size_t held = 0;
                 variant < 2 * count && (held < most || Variants::IsUp(variant));
                 ++variant)
            {
                Step& step = steps.emplace_back(MakeStep(variant));
                if (!MayMatter(variant, step))
                {
                    continue;
                }
                if (parts.empty() || parts.back().group != step.group)
                {
                    parts.push_back(
                        {step.group, m_graph.Reach({step.group}, GroupGraph::DOWNSTREAM)});
                    held +=
                        m_graph.whole.groups.size() * sizeof(uint32_t) / sizeof(ReplayPorts::Port);
                }
                step.downstream = &parts.back();
                held += Restart(step).ports.size();
                open.push_back(&step);
            }
            RunSteps(open, parts);
            for (std::size_t down = 0; down < steps.size(); down += 2)
            {
                const auto first = static_cast<uint32_t>(variant - steps.size());
                Compare(steps[down], steps[down + 1], m_variants.HasBend(first + down), gradients);
            }
        }
        return gradients;
    }

    bool hasGuessed{false}; //!< Whether a guess decided the order of any events

  private:
    /// What the unchanged run did at a group.
    struct Use
    {
        uint32_t largestPacket{0}; //!< Of all arrivals
        bool hasDropped{false};    //!< Whether any was dropped
    };

    Use GetUse(uint32_t group) const
    {
        Use use;
        for (uint32_t slot = 0; slot < m_recording.network.groups[group].ports.size(); ++slot)
        {
            const PortTally& totals = m_unchanged.ports[m_unchanged.GetNumber(group, slot)].totals;
            use.largestPacket = std::max(use.largestPacket, totals.largestPacket);
            use.hasDropped |= totals.hasDropped;
        }
        return use;
    }

    Step MakeStep(uint32_t variant)
    {
        const auto& [group, setting] = m_variants.GetTarget(variant);
        const PortGroupSpec& spec = m_variants.GetSpec(variant, GetUse(group).largestPacket);
        return {group, &spec, spec.Describe(setting)};
    }

    /// @return false if a step is sure to change nothing, as that of a limit that is never reached
    bool MayMatter(uint32_t variant, const Step& step) const
    {
        const Setting& setting = m_variants.GetTarget(variant).setting;
        const ReplayPorts::Port& port =
            m_unchanged.ports[m_unchanged.GetNumber(step.group, setting.slot)];
        const Use use = GetUse(step.group);
        if (m_variants.GetWeight(variant) == 0 || (use.largestPacket == 0 && !use.hasDropped))
        {
            return false;
        }
        if (use.hasDropped || setting.kind == ParameterKind::RATE ||
            setting.kind == ParameterKind::RESERVE)
        {
            return true;
        }
        // At an instant when packets come and go there may be more than were held for any time.
        // A device queue in bytes stops its feed as soon as a packet of the MTU might not fit.
        const uint64_t needed =
            (port.backlog.mostHeld + 2) * port.spec->GetLimitUnits(use.largestPacket) +
            (port.spec->deviceInBytes ? port.spec->mtu : 0);
        return !Variants::IsUp(variant) && (setting.kind == ParameterKind::POOL_SIZE ||
                                            step.parameter.value <= static_cast<double>(needed));
    }

    /// @return a step's ports, as they are before the first packet
    ReplayPorts& Restart(Step& step) const
    {
        return step.ports.emplace(m_recording, step.downstream->part, step.group, *step.spec);
    }

    /// Replays steps the faster way, and those that this leaves in doubt again the slower way.
    void RunSteps(const std::vector<Step*>& steps, std::deque<Downstream>& parts)
    {
        std::deque<ArrivalReplay> fast;
        for (Step* step : steps)
        {
            fast.emplace_back(*step->ports);
        }
        Feed(steps, parts, [&](std::size_t i, const std::vector<PastEvent>&) {
            for (const Injection* packet : steps[i]->downstream->inbox)
            {
                fast[i].Feed(*packet);
            }
        });
        std::vector<Step*> doubtful;
        std::deque<EventReplay> slow;
        for (std::size_t i = 0; i < steps.size(); ++i)
        {
            Step& step = *steps[i];
            if (!Within(step, [&] { return fast[i].Finish(); }))
            {
                doubtful.push_back(&step);
                slow.emplace_back(Restart(step), m_reverseGuesses);
            }
        }
        // The order of events at one instant may hang on any other event, so these take them all.
        std::deque<Downstream> none;
        Feed(doubtful, none, [&slow](std::size_t i, const std::vector<PastEvent>& block) {
            slow[i].FeedPast(block);
        });
        for (std::size_t i = 0; i < slow.size(); ++i)
        {
            Within(*doubtful[i], [&] { slow[i].Finish(); });
            hasGuessed |= slow[i].hasGuessed;
        }
    }

    /// Hands each block of the unchanged run's events to some steps, with the parts' inboxes
    /// filled.
    template <typename Feeder>
    void Feed(const std::vector<Step*>& steps, std::deque<Downstream>& parts, Feeder feed) const
    {
        if (steps.empty())
        {
            return;
        }
        std::vector<std::vector<Downstream*>> partsOfGroups(m_graph.whole.groups.size());
        for (Downstream& downstream : parts)
        {
            for (const uint32_t group : downstream.part.groups)
            {
                partsOfGroups[group].push_back(&downstream);
            }
        }
        std::vector<PastEvent> block;
        const auto handOut = [&] {
            for (const PastEvent& event : block)
            {
                for (Downstream* to : partsOfGroups[m_recording.network.hops[event.hop].group])
                {
                    if (event.kind == PastEvent::Kind::INJECTION ||
                        !to->part.Includes(event.sender))
                    {
                        to->inbox.push_back(&event);
                    }
                }
            }
            ForEachInParallel(steps.size(), m_threads, [&](std::size_t i) {
                Within(*steps[i], [&] { feed(i, block); });
            });
            block.clear();
            for (Downstream& downstream : parts)
            {
                downstream.inbox.clear();
            }
        };
        ReplayPorts ports(m_recording, m_graph.whole, m_recording.network.groups);
        EventReplay unchanged(ports, m_reverseGuesses);
        unchanged.log = &block;
        m_recording.injections.ForEach([&](const Injection& packet) {
            unchanged.Feed(packet);
            if (block.size() >= BLOCK)
            {
                handOut();
            }
        });
        unchanged.Finish();
        handOut();
    }

    /// Runs an action, and names a step in any Error.
    template <typename Action>
    static std::invoke_result_t<Action> Within(const Step& step, Action action)
    {
        return Blame(Concat("with ", step.parameter.name, " at ", step.parameter.value), action);
    }

    /// Adds the gradients of one parameter.
    void Compare(const Step& down,
                 const Step& up,
                 bool hasBend,
                 std::vector<Gradient>& gradients) const
    {
        const double range = up.parameter.value - down.parameter.value;
        const std::optional<ReplayPorts>& reached = down.ports ? down.ports : up.ports;
        std::map<int32_t, Gradient> byRank;
        for (std::size_t i = 0; reached && i < reached->ports.size(); ++i)
        {
            const ReplayPorts::Port& own = reached->ports[i];
            const ReplayPorts::Port& port =
                m_unchanged.ports[m_unchanged.GetNumber(own.group, own.slot)];
            const auto totals = [&](const Step& step) -> const PortTally& {
                return step.ports ? step.ports->ports[i].totals : port.totals;
            };
            if (port.spec->rank < 0 ||
                (totals(up).Equals(port.totals) && totals(down).Equals(port.totals)))
            {
                continue;
            }
            Gradient gradient{totals(up).Subtract(totals(down), *port.spec, range),
                              port.spec->name,
                              up.parameter.name};
            gradient.method = "replay";
            if (hasBend)
            {
                const Measures rising = totals(up).Subtract(port.totals, *port.spec, range / 2);
                gradient.lossBend = rising.loss - gradient.loss;
                gradient.workloadBend = rising.workload - gradient.workload;
            }
            if (!IsZero(gradient) || gradient.lossBend != 0 || gradient.workloadBend != 0)
            {
                byRank[port.spec->rank] = std::move(gradient);
            }
        }
        for (auto& entry : byRank)
        {
            gradients.push_back(std::move(entry.second));
        }
    }

    const Recording::Data& m_recording; //!< The run
    uint32_t m_threads;                 //!< How many replays run at once
    bool m_reverseGuesses;              //!< See EventReplay
    Variants m_variants;                //!< The steps
    GroupGraph m_graph;                 //!< Of the network
    ReplayPorts m_unchanged;            //!< The outcome without a step
};

/// Marks the gradients that differ from those under the other guesses, and warns of their queues.
void
MarkGuesses(const std::vector<Gradient>& others, Report& report)
{
    std::map<std::pair<std::string, std::string>, const Gradient*> unmatched;
    for (const Gradient& other : others)
    {
        unmatched[{other.queue, other.parameter}] = &other;
    }
    const auto differ = [](double a, double b) { return std::abs(a - b) > 0.01 * std::abs(a); };
    std::set<std::string> queues;
    for (Gradient& gradient : report.gradients)
    {
        const auto other = unmatched.extract({gradient.queue, gradient.parameter});
        if (!other || differ(gradient.loss, other.mapped()->loss) ||
            differ(gradient.workload, other.mapped()->workload))
        {
            gradient.approximate = true;
            queues.insert(gradient.queue);
        }
    }
    for (const auto& entry : unmatched)
    {
        queues.insert(entry.first.first);
    }
    for (const std::string& queue : queues)
    {
        report.warnings.push_back(
            {code::INEXACT,
             queue,
             "Some gradients here may be off by more than 1%: packets coincide with other events "
             "in an order that the recording does not show. Start the sources at odd times, or use "
             "odd rates."});
    }
}

} // namespace

Report
Replay::GetGradients(uint32_t threads) const
{
    const Recording::Data& data = m_recording.GetData();
    Report report = data.report;
    report.parameters = data.network.ListParameters(data.network.ListTargets());
    report.warnings.clear();
    // What spoils the monitor's own gradients does no harm here, or has been refused. Only a coarse
    // clock is part of the simulation itself.
    std::set<std::string> coarseRates;
    for (const Warning& warning : data.report.warnings)
    {
        if (warning.code == code::COARSE_CLOCK)
        {
            coarseRates.insert(ParameterName{ParameterKind::RATE, warning.queue}.ToString());
        }
        else if (warning.IsBias())
        {
            continue;
        }
        report.warnings.push_back(warning);
    }
    for (const Warning& warning : m_warnings)
    {
        report.warnings.push_back({code::INEXACT, warning.queue, warning.message});
    }
    threads = threads > 0 ? threads : std::thread::hardware_concurrency();
    Differentiator differentiator(data, threads, false);
    report.gradients = differentiator.Run();
    if (differentiator.hasGuessed)
    {
        MarkGuesses(Differentiator(data, threads, true).Run(), report);
    }
    std::map<std::string, std::size_t> places;
    for (const Parameter& parameter : report.parameters)
    {
        places.emplace(parameter.name, places.size());
    }
    std::stable_sort(report.gradients.begin(),
                     report.gradients.end(),
                     [&places](const Gradient& a, const Gradient& b) {
                         return places[a.parameter] < places[b.parameter];
                     });
    for (Gradient& gradient : report.gradients)
    {
        gradient.biased = coarseRates.count(gradient.parameter) > 0;
    }
    return report;
}

} // namespace ns3::ipa
