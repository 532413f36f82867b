/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../common/internal/ipa-warning-codes.h"
#include "ipa-trace-formats.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cmath>
#include <set>
#include <utility>

// pcap and pcapng. libpcap is of no use here: it refuses a file whose interfaces differ in link
// type.

namespace ns3::ipa
{

namespace
{

constexpr uint32_t PCAP_MICROSECONDS = 0xA1B2C3D4;
constexpr uint32_t PCAP_NANOSECONDS = 0xA1B23C4D;
constexpr uint32_t PCAP_MODIFIED = 0xA1B2CD34; // with 8 more bytes for each packet
constexpr uint32_t PCAPNG_BYTE_ORDER = 0x1A2B3C4D;

/// The blocks of pcapng that matter here.
enum Block : uint32_t
{
    INTERFACE = 1,
    OLD_PACKET = 2,
    SIMPLE_PACKET = 3,
    PACKET = 6,
    SECTION = 0x0A0D0D0A,
};

/// The link types that ToWireSize() knows, with their numbers in files.
enum LinkType : uint32_t
{
    BSD_LOOPBACK = 0,
    ETHERNET = 1,
    TOKEN_RING = 6,
    PPP = 9,
    FDDI = 10,
    OLD_RAW = 12,
    OPENBSD_RAW = 14,
    PPP_HDLC = 50,
    PPPOE = 51,
    RAW = 101,
    CISCO_HDLC = 104,
    WIFI = 105,
    FRAME_RELAY = 107,
    OPENBSD_LOOPBACK = 108,
    LINUX_COOKED = 113,
    PRISM = 119,
    RADIOTAP = 127,
    AVS = 163,
    PPI = 192,
    WPAN = 195,
    PPP_WITH_DIRECTION = 204,
    IPV4 = 228,
    IPV6 = 229,
    WPAN_WITHOUT_FCS = 230,
    LINUX_COOKED_2 = 276,
};

constexpr uint32_t MAX_RECORD_BYTES = 16 << 20;
constexpr uint32_t LARGEST_JUMBO_FRAME = 9238;
constexpr int64_t GIGA = 1'000'000'000;

/// @return the number of so many bytes at an offset; throws Error if they are not there
uint64_t
NumberAt(std::string_view bytes, std::size_t offset, std::size_t size, bool isBigEndian)
{
    Require(offset + size <= bytes.size(), "its record is too short");
    uint64_t number = 0;
    for (std::size_t i = 0; i < size; ++i)
    {
        number =
            number << 8 | static_cast<uint8_t>(bytes[offset + (isBigEndian ? i : size - 1 - i)]);
    }
    return number;
}

/**
 * A header that the capturing host made up is taken off. Where it stood in the place of the link's
 * own header, or there is none, Ethernet's is counted.
 * @param type the link type
 * @param length the packet's length in the capture, had all of it been kept
 * @param data the bytes that were kept
 * @return its size on the wire, if the link type is known
 */
std::optional<double>
ToWireSize(uint32_t type, double length, std::string_view data)
{
    constexpr double ethernetHeader = 14;
    const auto field = [data](std::size_t offset, std::size_t size, bool isBigEndian) {
        return static_cast<double>(NumberAt(data, offset, size, isBigEndian));
    };
    switch (type)
    {
    case ETHERNET:
    case TOKEN_RING:
    case PPP:
    case FDDI:
    case PPP_HDLC:
    case PPPOE:
    case CISCO_HDLC:
    case WIFI:
    case FRAME_RELAY:
    case WPAN:
    case WPAN_WITHOUT_FCS:
        return length;
    case RAW:
    case OLD_RAW:
    case OPENBSD_RAW:
    case IPV4:
    case IPV6:
        return length + ethernetHeader;
    case BSD_LOOPBACK:
    case OPENBSD_LOOPBACK:
        return length - 4 + ethernetHeader;
    case LINUX_COOKED:
        return length - 16 + ethernetHeader;
    case LINUX_COOKED_2:
        return length - 20 + ethernetHeader;
    case PPP_WITH_DIRECTION:
        return length - 1;
    case RADIOTAP:
    case PPI:
        return length - field(2, 2, false);
    case PRISM:
    case AVS: // a short header, whose length may have either byte order
        return length - std::min(field(4, 4, false), field(4, 4, true));
    default:
        return std::nullopt;
    }
}

bool
IsPcapMagic(uint64_t magic)
{
    return magic == PCAP_MICROSECONDS || magic == PCAP_NANOSECONDS || magic == PCAP_MODIFIED;
}

/// Where packets were captured.
struct Interface
{
    uint32_t linkType;       //!< What their first header is
    uint64_t ticksPerSecond; //!< The resolution of its time stamps
    int64_t offset{0};       //!< Seconds to add to them
    bool isUsed{false};      //!< Whether a packet came from it
    TraceBuilder::Clock clock{GIGA / 10,
                              "sort the capture with Wireshark's reordercap"}; //!< Its order
};

/// Reads one capture.
class CaptureReader
{
  public:
    CaptureReader(InputFile& file, TraceBuilder& trace)
        : m_file(file),
          m_trace(trace)
    {
    }

    void Read()
    {
        const bool isPcapng = NumberAt(m_file.Peek(4), 0, 4, false) == SECTION;
        while (!m_file.Peek(1).empty() && (isPcapng ? ReadBlock() : ReadRecord()))
        {
        }
        const bool isCutShort = m_file.isCutShort || !m_file.Peek(1).empty();
        const std::size_t count = m_trace.packets.size();
        Require(count > 0 || !isCutShort,
                m_file.fileName,
                ": the capture is cut short before its first packet");
        if (isCutShort)
        {
            m_trace.Warn(
                code::CUT_SHORT,
                Concat("the capture is cut short. Its ", count, " whole packets were read."));
        }
        for (const uint32_t type : m_unknownTypes)
        {
            m_trace.Warn(code::UNKNOWN_LINK_TYPE,
                         Concat("the link type ",
                                type,
                                " is not known, so the sizes of its packets may include a header "
                                "that was never on the wire."));
        }
        if (m_mostInterfaces > 1)
        {
            m_trace.Warn(
                code::SEVERAL_INTERFACES,
                Concat("the packets of ",
                       m_mostInterfaces,
                       " interfaces were merged. A packet that passed two of them counts twice."));
        }
        if (m_oversized > 0)
        {
            m_trace.Warn(code::OFFLOAD,
                         Concat(m_oversized,
                                " packets are larger than any Ethernet frame. The capturing host "
                                "probably joined segments that were separate on the wire; 'ethtool "
                                "-K DEVICE gro off gso off tso off' stops that."));
        }
    }

  private:
    uint64_t Get(std::string_view bytes, std::size_t offset, std::size_t size = 4) const
    {
        return NumberAt(bytes, offset, size, m_isBigEndian);
    }

    /// Runs a step of the reading, and names the packet in any Error from it.
    template <typename Step>
    auto Locate(const Step& step)
    {
        try
        {
            return step();
        }
        catch (const Error& error)
        {
            Fail(m_file.fileName, ": packet ", m_trace.packets.size() + 1, ": ", error.what());
        }
    }

    /// @return the next record, or nothing if the file ends within it
    std::optional<std::string_view> Take(uint64_t size)
    {
        Locate(
            [size] { Require(size <= MAX_RECORD_BYTES, "the length of its record is damaged"); });
        return m_file.Peek(size).size() == size ? std::optional(m_file.Read(size)) : std::nullopt;
    }

    /// Reads pcap's file header, or one packet. @return false if the file ends within it
    bool ReadRecord()
    {
        if (m_interfaces.empty())
        {
            const std::optional<std::string_view> header = Take(24);
            if (header)
            {
                m_isBigEndian = IsPcapMagic(NumberAt(*header, 0, 4, true));
                m_recordHeader = Get(*header, 0) == PCAP_MODIFIED ? 24 : 16;
                m_interfaces.push_back(
                    {static_cast<uint16_t>(Get(*header, 20)),
                     Get(*header, 0) == PCAP_NANOSECONDS ? GIGA : uint64_t{1'000'000}});
            }
            return header.has_value();
        }
        const std::string_view start = m_file.Peek(m_recordHeader);
        const auto record =
            start.size() < m_recordHeader ? std::nullopt : Take(m_recordHeader + Get(start, 8));
        if (record)
        {
            Locate([&] {
                const uint64_t perSecond = m_interfaces[0].ticksPerSecond;
                Require(Get(*record, 4) <= perSecond, "its time stamp is damaged");
                AddPacket(0,
                          Get(*record, 0) * perSecond + Get(*record, 4),
                          Get(*record, 12),
                          record->substr(m_recordHeader));
            });
        }
        return record.has_value();
    }

    /// Reads a block of pcapng. @return false if the file ends within it
    bool ReadBlock()
    {
        constexpr std::size_t frame = 12; // the type, and the length before and after the body
        const std::string_view start = m_file.Peek(frame);
        if (start.size() < frame)
        {
            return false;
        }
        if (Get(start, 0) == SECTION)
        {
            m_isBigEndian = NumberAt(start, 8, 4, true) == PCAPNG_BYTE_ORDER;
        }
        const std::optional<std::string_view> block = Take(Get(start, 4));
        if (block)
        {
            Locate([&] {
                Require(block->size() >= frame && Get(*block, block->size() - 4) == block->size(),
                        "the length of its block is damaged");
                ReadBody(Get(*block, 0), block->substr(8, block->size() - frame));
            });
        }
        return block.has_value();
    }

    void ReadBody(uint64_t type, std::string_view body)
    {
        Require(type != SIMPLE_PACKET, "it has no time stamp");
        if (type == SECTION)
        {
            m_interfaces.clear();
            m_usedInterfaces = 0;
        }
        else if (type == INTERFACE)
        {
            AddInterface(body);
        }
        else if (type == PACKET || type == OLD_PACKET)
        {
            const uint64_t length = Get(body, 16);
            AddPacket(Get(body, 0, type == PACKET ? 4 : 2),
                      Get(body, 4) << 32 | Get(body, 8),
                      length,
                      body.substr(20, Get(body, 12)));
        }
    }

    void AddInterface(std::string_view body)
    {
        constexpr uint64_t resolutionOption = 9;
        constexpr uint64_t offsetOption = 14;
        Require(m_interfaces.size() < 100'000, "there are too many interfaces");
        Interface added{static_cast<uint32_t>(Get(body, 0, 2)), 1'000'000};
        for (std::size_t at = 8; at + 4 <= body.size() && Get(body, at, 2) != 0;
             at += 4 + (Get(body, at + 2, 2) + 3) / 4 * 4)
        {
            if (Get(body, at, 2) == resolutionOption)
            {
                const uint64_t code =
                    Get(body, at + 4, 1); // a power of 2 with the top bit, else of 10
                const double ticks =
                    std::pow(code >= 128 ? 2 : 10, static_cast<double>(code % 128));
                Require(ticks <= 1e19, "the resolution of its time stamp is damaged");
                added.ticksPerSecond = static_cast<uint64_t>(ticks);
            }
            else if (Get(body, at, 2) == offsetOption)
            {
                added.offset = static_cast<int64_t>(Get(body, at + 4, 8));
            }
        }
        m_interfaces.push_back(added);
    }

    void AddPacket(uint64_t index, uint64_t ticks, uint64_t length, std::string_view data)
    {
        Require(index < m_interfaces.size(), "its interface is not declared");
        Interface& source = m_interfaces[index];
        m_usedInterfaces += std::exchange(source.isUsed, true) ? 0 : 1;
        m_mostInterfaces = std::max(m_mostInterfaces, m_usedInterfaces);

        const uint64_t whole = ticks / source.ticksPerSecond;
        const double seconds = static_cast<double>(whole) + static_cast<double>(source.offset);
        Require(whole < uint64_t{1} << 52 &&
                    std::abs(seconds) * GIGA < static_cast<double>(TraceBuilder::MAX_NANOSECONDS),
                "its time stamp is damaged");
        const double fraction = static_cast<double>(ticks % source.ticksPerSecond) /
                                static_cast<double>(source.ticksPerSecond);

        const std::optional<double> size =
            ToWireSize(source.linkType, static_cast<double>(length), data);
        if (!size)
        {
            m_unknownTypes.insert(source.linkType);
        }
        m_oversized += size > LARGEST_JUMBO_FRAME ? 1 : 0;
        m_trace.Add(static_cast<int64_t>(seconds) * GIGA + std::llround(fraction * GIGA),
                    size.value_or(length),
                    source.clock);
    }

    InputFile& m_file;                   //!< The capture
    TraceBuilder& m_trace;               //!< Receives its packets
    bool m_isBigEndian{false};           //!< The byte order of the file, or of this section of it
    std::size_t m_recordHeader{0};       //!< In pcap, the bytes before each packet
    std::vector<Interface> m_interfaces; //!< Of the file or section
    std::size_t m_usedInterfaces{0};     //!< How many of them have packets
    std::size_t m_mostInterfaces{0};     //!< The most that any section had
    std::set<uint32_t> m_unknownTypes;   //!< Link types whose headers are not known
    std::size_t m_oversized{0};          //!< Packets above any jumbo frame
};

} // namespace

bool
IsCapture(InputFile& file)
{
    const std::string_view start = file.Peek(12);
    const auto has = [start](bool isBigEndian) {
        // Alone, pcapng's first four bytes could be empty lines.
        const uint64_t magic = NumberAt(start, 0, 4, isBigEndian);
        return IsPcapMagic(magic) || (magic == SECTION && start.size() == 12 &&
                                      NumberAt(start, 8, 4, isBigEndian) == PCAPNG_BYTE_ORDER);
    };
    return start.size() >= 4 && (has(false) || has(true));
}

void
ReadCapture(InputFile& file, TraceBuilder& trace)
{
    CaptureReader(file, trace).Read();
}

} // namespace ns3::ipa
