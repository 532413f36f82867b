/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_ETHERNET_CLOCK_H
#define IPA_ETHERNET_CLOCK_H

#include "ns3/ipa-error.h"
#include "ns3/ipa-ethernet-frame.h"

#include <cstdint>

namespace ns3::ipa
{

/**
 * The timing of one transmitter, in ticks of the simulator's clock.
 *
 * A frame starts when it is offered or when the gap after the one before ends, whichever is later.
 * These instants are kept as exact fractions, and only the results are rounded down to whole ticks,
 * so the error stays below one tick however many frames follow one another.
 */
class EthernetClock
{
  public:
    /// The highest rate in bit/s.
    static constexpr uint64_t MAX_RATE = 4'000'000'000'000;

    /// When a frame is over.
    struct Times
    {
        int64_t lastBit; //!< Its FCS has left; the peer receives it one channel delay later
        int64_t free;    //!< The gap after it has passed
    };

    /**
     * @param bitRate bit/s, from 1 to MAX_RATE
     * @param ticksPerSecond the clock's resolution
     * @throws Error if the rate is out of range
     */
    explicit EthernetClock(uint64_t bitRate, uint64_t ticksPerSecond = 1'000'000'000)
        : m_rate(bitRate)
    {
        Require(bitRate > 0 && bitRate <= MAX_RATE,
                "an Ethernet link runs at 1 bit/s to 4 Tbit/s, not at ",
                bitRate,
                " bit/s");
        m_byteTicks = 8 * ticksPerSecond / bitRate;
        m_byteRest = 8 * ticksPerSecond % bitRate;
    }

    /**
     * @param now the tick at which the frame is offered
     * @param frameSize its bytes, without preamble and gap
     * @return its times
     */
    Times Transmit(int64_t now, uint32_t frameSize)
    {
        if (now > m_freeTick)
        {
            m_freeTick = now;
            m_freeRest = 0;
        }
        const auto advance = [this](uint64_t bytes) {
            m_freeRest += bytes * m_byteRest;
            m_freeTick += static_cast<int64_t>(bytes * m_byteTicks + m_freeRest / m_rate);
            m_freeRest %= m_rate;
            return m_freeTick;
        };
        const int64_t lastBit = advance(EthernetFraming::PREAMBLE + frameSize);
        return {lastBit, advance(EthernetFraming::GAP)};
    }

    /**
     * @param bytes a number of byte times, at most those of 65535 quanta
     * @return how long they take, rounded down
     */
    int64_t GetTicks(uint32_t bytes) const
    {
        return static_cast<int64_t>(bytes * m_byteTicks + bytes * m_byteRest / m_rate);
    }

  private:
    uint64_t m_rate;        //!< Bit/s, the denominator of every fraction
    uint64_t m_byteTicks;   //!< Whole ticks per byte
    uint64_t m_byteRest;    //!< Numerator of the fraction of a tick per byte
    int64_t m_freeTick{0};  //!< When the last gap ends
    uint64_t m_freeRest{0}; //!< Numerator of the fraction of a tick after that
};

} // namespace ns3::ipa

#endif // IPA_ETHERNET_CLOCK_H
