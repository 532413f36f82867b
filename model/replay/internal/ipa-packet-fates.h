/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_PACKET_FATES_H
#define IPA_PACKET_FATES_H

#include "ns3/ipa-replay.h"

#include <functional>
#include <memory>
#include <optional>

namespace ns3::ipa
{

/// What became of one packet in a replay.
struct PacketFate
{
    /// The reported ports on its flow's whole route, by their position in Report::queues.
    const std::vector<uint32_t>& route;
    double sent;      //!< When it reached its first port, in seconds
    double ended;     //!< When it reached the end of its last link, or was dropped
    uint32_t bytes;   //!< With its IP header
    uint32_t payload; //!< Without its IP and UDP headers, where the recording knows those
    /// The position in Report::queues of the port that dropped it; their number for any other port.
    std::optional<uint32_t> droppedAt;
};

/**
 * Replay a run, and tell of each packet that is delivered or dropped before the run ends, whether
 * in the window or not.
 * @param replay the run
 * @param changes as for Replay::Run()
 * @param visit is called for each packet, in no particular order
 * @throws Error as Replay::Run() does
 */
void ForEachFate(const Replay& replay,
                 const std::map<std::string, double>& changes,
                 const std::function<void(const PacketFate&)>& visit);

/**
 * The fates of the packets through one port, under other settings of that port. It replays only
 * what decides them: the ports on their routes, and all ports upstream of those.
 */
class PortFates
{
  public:
    /**
     * @param replay the run, which must stay
     * @param port the port's name or label
     * @throws Error if the run has no such port
     */
    PortFates(const Replay& replay, const std::string& port);

    /**
     * As ForEachFate(), for the packets whose route passes the port.
     * @param changes new values of the port, or of its pool and the other ports on that
     */
    void ForEach(const std::map<std::string, double>& changes,
                 const std::function<void(const PacketFate&)>& visit) const;

  private:
    struct Data;

    const Replay& m_replay;       //!< The run
    std::shared_ptr<Data> m_data; //!< The part of it that is needed
};

} // namespace ns3::ipa

#endif // IPA_PACKET_FATES_H
