/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_RECORDER_H
#define IPA_RECORDER_H

#include "../../replay/internal/ipa-recording-data.h"
#include "ipa-observed-network.h"

namespace ns3::ipa
{

/// Keeps every packet that enters the network, for replay, until something rules replay out.
class Recorder
{
  public:
    /// Starts listening to the simulator's events, whose order replay needs.
    explicit Recorder(const ObservedNetwork& network);

    /// A packet enters the network at a hop.
    void Record(uint32_t hop, const ObservedPacket& packet);

    /// Checks that it is still told of the simulator's events; the simulator must still exist.
    void CheckEvents();

    /**
     * @param received the packet received last
     * @return the recording, without its window and report
     */
    Recording::Data GetRecording(const Reception& received, Tick now) const;

  private:
    std::string FindObstacle() const;
    void MarkMixedBands(NetworkSpec& spec) const;

    const ObservedNetwork& m_network;        //!< The ports and routes
    InjectionLog m_injections;               //!< The packets
    std::shared_ptr<EventOrigins> m_origins; //!< Knows the order of events; null after giving up
    std::string m_obstacle;                  //!< Against replay, other than at a port
};

} // namespace ns3::ipa

#endif // IPA_RECORDER_H
