/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_DISC_TRAITS_H
#define IPA_DISC_TRAITS_H

#include "ns3/queue-disc.h"

#include <functional>
#include <set>
#include <string>
#include <vector>

namespace ns3::ipa
{

/**
 * @ingroup ipa-monitor
 * What the module knows about one type of queue disc. The monitor, replay, dither, the optimizer
 * and ipa-study all ask here. There are entries for ns-3's discs and the module's own.
 */
struct DiscTraits
{
    /// How a disc serves packets. All kinds but the first conserve work: such a disc gives up a
    /// packet whenever it has one, if its children do.
    enum class Kind
    {
        UNKNOWN,   //!< It may hold packets back while the link is idle, as a shaper does
        FIFO,      //!< It sends packets in order, and drops only arrivals that exceed its limit
        BANDS,     //!< The same, but a packet of a higher priority goes first
        AQM,       //!< It drops or marks packets before its limit is reached
        SCHEDULER, //!< It leaves its packets to child discs, and chooses among those
    };

    /// Attributes that take effect only under a condition. Otherwise setting one is refused.
    struct Condition
    {
        std::set<std::string> attributes;            //!< Their names
        std::function<bool(const QueueDisc&)> holds; //!< The condition
        std::string otherwise;                       //!< Why they have no effect without it
    };

    /**
     * Describe a type of disc, before the monitor is installed or a parameter is set.
     * @param type its TypeId. Derived types take all from it but the kind, which they may change.
     * @param traits they replace any earlier ones
     * @throws Error if the type is no queue disc, or lacks an attribute that the traits name
     */
    static void Register(TypeId type, DiscTraits traits);

    /**
     * @param disc a disc
     * @return the traits of its type
     */
    static const DiscTraits& Of(const QueueDisc& disc);

    Kind kind{Kind::UNKNOWN}; //!< How it serves packets
    /// The attributes besides the limit that decide how much waits: delays, sizes, or packets.
    std::vector<std::string> targets{};
    std::vector<std::string> markingTargets{}; //!< Those that do so by ECN marks alone
    std::vector<Condition> conditions{};       //!< On its attributes
    /// Lets a running disc take up an attribute that has been set, if storing it is not enough.
    std::function<void(QueueDisc&, const std::string& attribute)> takeUp{};
    bool makesFlowQueues{false};  //!< Whether it makes a child for each flow, as FqCoDel does
    std::string limit{"MaxSize"}; //!< The attribute behind "N/D:limit": a QueueSize, or packets
    bool limitsAllPackets{true};  //!< False if that bounds only a part of the backlog
};

} // namespace ns3::ipa

#endif // IPA_DISC_TRAITS_H
