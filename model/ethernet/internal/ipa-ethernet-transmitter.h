/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_ETHERNET_TRANSMITTER_H
#define IPA_ETHERNET_TRANSMITTER_H

#include "../../common/internal/ipa-ethernet-clock.h"

#include "ns3/ipa-ethernet-net-device.h"
#include "ns3/mac48-address.h"
#include "ns3/net-device-queue-interface.h"
#include "ns3/packet.h"

#include <deque>
#include <functional>
#include <map>
#include <utility>

namespace ns3::ipa
{

/**
 * Turn a packet into a frame: add the header, any padding, and the frame check sequence (FCS).
 * @param packet the packet
 * @param from the source address
 * @param to the destination address
 * @param type the EtherType
 * @param computeFcs whether the FCS is the true one, or zero
 */
void AddEthernetFraming(const Ptr<Packet>& packet,
                        Mac48Address from,
                        Mac48Address to,
                        uint16_t type,
                        bool computeFcs);

/// The way of a frame from the wire to MAC control or to the stack.
class EthernetReceiver
{
  public:
    /**
     * Take a frame from the wire.
     * @param device where it arrives
     * @param frame the frame, with header and FCS
     * @param outages how often the link had gone down when the frame started
     */
    static void ReceiveFrame(EthernetNetDevice* device, Ptr<Packet> frame, uint32_t outages);

    /**
     * Take a packet that the peer has sent without framing, since nobody traced its frames.
     * @param device where it arrives
     * @param packet the packet
     * @param protocol its EtherType
     * @param outages how often the link had gone down when it started
     */
    static void ReceivePacket(EthernetNetDevice* device,
                              Ptr<Packet> packet,
                              uint16_t protocol,
                              uint32_t outages);

    /**
     * Tell where a packet that is being forwarded came in. IP forwards within the call that
     * delivers the packet, so this needs no tag.
     * @param packet a packet
     * @return the device that is handing it up at this moment, or null
     */
    static EthernetNetDevice* GetIngress(const Packet& packet);
};

/**
 * Chooses a device's next frame and times it.
 *
 * It is also the transmit queue that traffic control sees. Being stopped then follows from the
 * device's state, and waking the disc costs no event and is the same in every version of ns-3.
 */
class EthernetTransmitter : public NetDeviceQueue
{
  public:
    /// @return the TypeId
    static TypeId GetTypeId();

    /// Give a device a queue interface. @return its one queue
    static Ptr<EthernetTransmitter> Install(EthernetNetDevice& device);

    /// Take the device's rate and the simulator's resolution.
    void UpdateRate();

    /// @return how long a number of byte times takes
    Time GetTime(uint32_t bytes) const;

    /// If idle, start a control frame, a data frame, or the queue disc.
    void Serve();

    /// Start the frame that has just joined the TxQueue, if it may go.
    void NotifyEnqueued();

    /// @return whether a data frame that is offered now would start at once
    bool IsFree() const;

    /// Start a packet in the time of its frame, but without making the frame; only if IsFree().
    void BeginUnframed(const Ptr<Packet>& packet, uint16_t protocol);

    /// @return the time until the last bit of the frame under way; zero if there is none
    Time GetRestOfFrame() const;

    /// Let go of the device, the queue disc and all packets.
    void Detach();

    bool IsStopped() const override;
    void SetWakeCallback(WakeCallback callback) override;
    void Wake() override;

  private:
    /// The frames of a paused priority that were taken out of the way of the others.
    struct HeldFrames
    {
        std::deque<Ptr<Packet>> frames; //!< Oldest first
        uint64_t bytes{0};              //!< Their size
    };

    /// If idle, start a data frame that the device holds, if one may go.
    void ServeData();

    /// @return whether all data must wait: the link is down, or paused as a whole
    bool IsBlocked() const;

    /// @return the next frame that PFC lets pass, or null
    Ptr<Packet> TakeUnpaused();

    /// Put a frame on the wire.
    void Begin(const Ptr<Packet>& frame, bool isData);

    /// Occupy the wire for one frame. @return the time until it has arrived at the peer
    Time Occupy(uint32_t frameSize);

    /// End the gap after a frame.
    void Finish();

    EthernetNetDevice* m_owner{nullptr};  //!< Its device
    EthernetClock m_clock{1};             //!< Its timing
    std::pair<uint64_t, int64_t> m_scale; //!< Its rate and resolution
    bool m_busy{false};                   //!< Whether a frame or gap is under way
    bool m_hasQueued{false};              //!< Whether the TxQueue holds a frame
    int64_t m_lastBit{0};                 //!< The tick at which the latest frame ends
    Ptr<Packet> m_current;                //!< That frame, if it carries data
    WakeCallback m_runDisc;               //!< Null without a queue disc
    std::map<uint8_t, HeldFrames, std::greater<>> m_held; //!< Those in use, by priority
    uint64_t m_everHeld{0};                               //!< Frames ever put there
};

} // namespace ns3::ipa

#endif // IPA_ETHERNET_TRANSMITTER_H
