/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-ethernet-frame.h"

#include "ns3/ipa-error.h"

#include <boost/endian/conversion.hpp>

namespace ns3::ipa
{

namespace
{

constexpr uint16_t PAUSE_OPCODE = 0x0001;
constexpr uint16_t PFC_OPCODE = 0x0101;

// Where the fields begin.
constexpr std::size_t SOURCE_AT = 6;
constexpr std::size_t TYPE_AT = 12;
constexpr std::size_t OPCODE_AT = 14;
constexpr std::size_t PAUSE_TIME_AT = 16;
constexpr std::size_t PFC_ENABLED_AT = 17; // the low half of the vector; the other is reserved
constexpr std::size_t PFC_TIMES_AT = 18;

} // namespace

MacControlFrame
MacControlFrame::Parse(const uint8_t* bytes, std::size_t size)
{
    MacControlFrame frame;
    frame.kind = Kind::TRUNCATED;
    if (size < EthernetFraming::HEADER)
    {
        return frame;
    }
    std::copy_n(bytes, frame.destination.size(), frame.destination.begin());
    std::copy_n(bytes + SOURCE_AT, frame.source.size(), frame.source.begin());
    if (boost::endian::load_big_u16(bytes + TYPE_AT) != ETHER_TYPE)
    {
        frame.kind = Kind::DATA;
        return frame;
    }
    if (size < SIZE)
    {
        return frame;
    }
    switch (boost::endian::load_big_u16(bytes + OPCODE_AT))
    {
    case PAUSE_OPCODE:
        frame.kind = Kind::PAUSE;
        frame.quanta[0] = boost::endian::load_big_u16(bytes + PAUSE_TIME_AT);
        break;
    case PFC_OPCODE:
        frame.kind = Kind::PFC;
        frame.enabled = bytes[PFC_ENABLED_AT];
        for (std::size_t priority = 0; priority < PRIORITIES; ++priority)
        {
            frame.quanta[priority] =
                boost::endian::load_big_u16(bytes + PFC_TIMES_AT + 2 * priority);
        }
        break;
    default:
        frame.kind = Kind::UNKNOWN;
    }
    return frame;
}

std::array<uint8_t, MacControlFrame::SIZE>
MacControlFrame::Serialize() const
{
    Require(kind == Kind::PAUSE || kind == Kind::PFC, "only PAUSE and PFC frames can be written");
    std::array<uint8_t, SIZE> bytes{};
    std::copy(destination.begin(), destination.end(), bytes.begin());
    std::copy(source.begin(), source.end(), bytes.begin() + SOURCE_AT);
    boost::endian::store_big_u16(&bytes[TYPE_AT], ETHER_TYPE);
    if (kind == Kind::PAUSE)
    {
        boost::endian::store_big_u16(&bytes[OPCODE_AT], PAUSE_OPCODE);
        boost::endian::store_big_u16(&bytes[PAUSE_TIME_AT], quanta[0]);
        return bytes;
    }
    boost::endian::store_big_u16(&bytes[OPCODE_AT], PFC_OPCODE);
    bytes[PFC_ENABLED_AT] = enabled;
    for (std::size_t priority = 0; priority < PRIORITIES; ++priority)
    {
        boost::endian::store_big_u16(&bytes[PFC_TIMES_AT + 2 * priority], quanta[priority]);
    }
    return bytes;
}

} // namespace ns3::ipa
