/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-recording-file.h"

#include "../io/internal/ipa-json.h"
#include "internal/ipa-recording-data.h"

#include "ns3/ipa-error.h"
#include "ns3/ipa-output-file.h"

#include <boost/crc.hpp>
#include <boost/endian/conversion.hpp>
#include <fstream>
#include <nlohmann/json.hpp>

// The file is the line "ipa-recording/1", a line of JSON with all but the packets, 24 bytes for
// each packet, and the CRC-32 of all that. A packet is the fields of an Injection, little-endian.

namespace ns3::ipa
{

namespace
{

constexpr std::string_view FAMILY = "ipa-recording/";
constexpr std::string_view FORMAT = "ipa-recording/1";
constexpr std::size_t PACKET_BYTES = 24;
constexpr std::size_t LONGEST_HEADER = std::size_t{1} << 30;
constexpr Tick LATEST = NEVER / 4; //!< Leaves room to add times

/// Writes each field that it is shown to JSON.
struct Saver
{
    template <typename T>
    void operator()(const char* name, const T& field)
    {
        json[name] = field;
    }

    /// Leaves out a field that is zero, as files from before it was added do.
    void Optional(const char* name, uint8_t field)
    {
        if (field != 0)
        {
            json[name] = field;
        }
    }

    Json json; //!< The object so far
};

/// Reads each field that it is shown from JSON.
struct Loader
{
    template <typename T>
    void operator()(const char* name, T& field)
    {
        const Json& value = json.at(name);
        Require(std::is_floating_point_v<T> || !value.is_number_float(), name, " is not whole");
        field = value.get<T>();
        Require(std::is_floating_point_v<T> || Json(field) == value, name, " is out of range");
    }

    void operator()(const char* name, std::vector<uint64_t>& field)
    {
        for (const Json& value : json.at(name))
        {
            field.push_back(CountFromJson(value, name));
        }
    }

    /// Reads a field that older files lack.
    void Optional(const char* name, uint8_t& field)
    {
        if (json.contains(name))
        {
            (*this)(name, field);
        }
    }

    const Json& json; //!< The object
};

/// Shows a visitor the fields of a group, a hop, a span or a port.
template <typename T, typename Visitor>
void
Visit(T& item, Visitor&& visit)
{
    using Type = std::remove_const_t<T>;
    if constexpr (std::is_same_v<Type, PortGroupSpec>)
    {
        visit("poolName", item.poolName);
        visit("poolSize", item.poolSize);
        visit("holdsDuringTransmission", item.holdsDuringTransmission);
    }
    else if constexpr (std::is_same_v<Type, Hop>)
    {
        visit("site", item.group);
        visit("slot", item.slot);
        visit("class", item.trafficClass);
        visit("next", item.next);
        visit("isReply", item.isReply);
        visit.Optional("overhead", item.overhead);
    }
    else if constexpr (std::is_same_v<Type, Window::Span>)
    {
        visit("begin", item.begin);
        visit("end", item.end);
    }
    else
    {
        visit("name", item.name);
        visit("label", item.label);
        visit("rank", item.rank);
        visit("disc", item.disc);
        visit("foreignDisc", item.foreignDisc);
        visit("discInBytes", item.discInBytes);
        visit("limit", item.limit);
        visit("thresholds", item.thresholds);
        visit("reserve", item.sharing.reserve);
        visit("cap", item.sharing.cap);
        visit("alpha", item.sharing.alpha);
        visit("deviceLimit", item.deviceLimit);
        visit("deviceInBytes", item.deviceInBytes);
        visit("flowControl", item.flowControl);
        visit("mtu", item.mtu);
        visit("wakesLate", item.wakesLate);
        visit("stopsForPassers", item.stopsForPassers);
        visit("rate", item.rate);
        visit("ticksPerSecond", item.ticksPerSecond);
        visit("headerBytes", item.headerBytes);
        visit("isEthernet", item.isEthernet);
        visit("gap", item.gap);
        visit("delay", item.delay);
    }
}

template <typename T>
Json
SaveList(const std::vector<T>& items)
{
    Json list = Json::array();
    for (const T& item : items)
    {
        Saver saver;
        Visit(item, saver);
        list.push_back(std::move(saver.json));
    }
    return list;
}

template <typename T>
std::vector<T>
LoadList(const Json& list)
{
    Require(list.is_array(), "a list is missing");
    std::vector<T> items;
    for (const Json& json : list)
    {
        Visit(items.emplace_back(), Loader{json});
    }
    return items;
}

Json
SaveHeader(const Recording::Data& data)
{
    Json groups = SaveList(data.network.groups);
    for (std::size_t i = 0; i < groups.size(); ++i)
    {
        groups[i]["ports"] = SaveList(data.network.groups[i].ports);
    }
    return {{"packets", data.injections.GetSize()},
            {"end", data.end},
            {"ranOut", data.ranOut},
            {"obstacle", data.obstacle},
            {"spans", SaveList(data.spans)},
            {"sites", groups},
            {"hops", SaveList(data.network.hops)},
            {"report", ToJson(data.report)}};
}

/// @return the number of packets that follow
uint64_t
LoadHeader(const Json& json, Recording::Data& data)
{
    uint64_t packets = 0;
    Loader load{json};
    load("packets", packets);
    load("end", data.end);
    load("ranOut", data.ranOut);
    load("obstacle", data.obstacle);
    data.spans = LoadList<Window::Span>(json.at("spans"));
    data.network.groups = LoadList<PortGroupSpec>(json.at("sites"));
    for (std::size_t i = 0; i < data.network.groups.size(); ++i)
    {
        data.network.groups[i].ports = LoadList<PortSpec>(json.at("sites")[i].at("ports"));
    }
    data.network.hops = LoadList<Hop>(json.at("hops"));
    data.report = ReportFromJson(json.at("report"));
    return packets;
}

/// Refuses what no monitor records, so that replay can trust every index and time.
void
CheckHeader(Recording::Data& data)
{
    const auto isTime = [](Tick time) { return time >= 0 && time <= LATEST; };
    Require(isTime(data.end), "its end is out of range");
    Tick last = 0;
    for (const Window::Span& span : data.spans)
    {
        Require(last <= span.begin && span.begin <= span.end, "its window is out of order");
        last = span.end;
    }
    for (PortGroupSpec& group : data.network.groups)
    {
        for (PortSpec& port : group.ports)
        {
            const bool isSound =
                port.disc <= PortSpec::Disc::SHARED &&
                (port.disc == PortSpec::Disc::SHARED) != group.poolName.empty() &&
                (port.disc == PortSpec::Disc::THRESHOLD) != port.thresholds.empty() &&
                port.rate >= 1 && port.ticksPerSecond >= 1 && port.ticksPerSecond <= 1e15 &&
                isTime(2 * std::clamp<Tick>(port.gap, -1, LATEST)) &&
                isTime(2 * std::clamp<Tick>(port.delay, -1, LATEST)) &&
                port.headerBytes <= EthernetFraming::LEAST_FRAME;
            Require(isSound, "the settings of a port are out of range");
            port.Derive();
        }
    }
    const std::vector<Hop>& hops = data.network.hops;
    for (const Hop& hop : hops)
    {
        Require(hop.group < data.network.groups.size() &&
                    hop.slot < data.network.groups[hop.group].ports.size() &&
                    hop.trafficClass <
                        std::max<std::size_t>(data.network.GetPort(hop).thresholds.size(), 1) &&
                    hop.next >= Hop::UNKNOWN && hop.next < static_cast<int64_t>(hops.size()),
                "a route leads nowhere");
    }
}

/// Reads a stream, and keeps the checksum of what it has read.
class Input
{
  public:
    explicit Input(std::istream& stream)
        : m_stream(stream)
    {
    }

    /// @return the next line, which is cut short past the given length
    std::string ReadLine(std::size_t longest)
    {
        std::string line;
        for (char c = 0;
             line.size() < longest && m_stream.get(c) && (m_crc.process_byte(c), c != '\n');)
        {
            line += c;
        }
        return line;
    }

    /// @return the next bytes, valid until the next call
    const unsigned char* Read(std::size_t size)
    {
        m_block.resize(size);
        m_stream.read(m_block.data(), static_cast<std::streamsize>(size));
        Require(m_stream.good(), "it is cut short");
        m_crc.process_bytes(m_block.data(), size);
        return reinterpret_cast<const unsigned char*>(m_block.data());
    }

    void CheckEnd()
    {
        const uint32_t expected = m_crc.checksum();
        Require(boost::endian::load_little_u32(Read(4)) == expected, "its checksum is wrong");
        Require(m_stream.peek() == std::istream::traits_type::eof(), "it goes on past its end");
    }

  private:
    std::istream& m_stream;   //!< The bytes
    boost::crc_32_type m_crc; //!< Of those read
    std::string m_block;      //!< The latest ones
};

void
ReadBody(Input& input, Recording::Data& data)
{
    const auto shallow = [](int depth, Json::parse_event_t, const Json&) {
        Require(depth < 16, "its header is nested too deeply");
        return true;
    };
    uint64_t left = LoadHeader(Json::parse(input.ReadLine(LONGEST_HEADER), shallow), data);
    CheckHeader(data);
    Tick last = 0;
    while (left > 0)
    {
        const uint64_t count = std::min<uint64_t>(left, 4096);
        left -= count;
        const unsigned char* bytes = input.Read(count * PACKET_BYTES);
        for (const unsigned char* end = bytes + count * PACKET_BYTES; bytes < end;
             bytes += PACKET_BYTES)
        {
            const uint16_t order = boost::endian::load_little_u16(bytes + 22);
            const Injection packet{boost::endian::load_little_s64(bytes),
                                   boost::endian::load_little_s64(bytes + 8),
                                   boost::endian::load_little_u24(bytes + 16),
                                   boost::endian::load_little_u24(bytes + 19),
                                   order & Origin::LAST_RANK,
                                   order > Origin::LAST_RANK};
            Require(packet.time >= last && packet.time <= data.end && packet.cause <= packet.time &&
                        packet.hop < data.network.hops.size(),
                    "a packet is out of range");
            last = packet.time;
            data.injections.Append(packet);
        }
    }
    input.CheckEnd();
}

} // namespace

void
WriteRecording(const Recording& recording, const std::string& path)
{
    const Recording::Data& data = recording.GetData();
    std::string file = Concat(FORMAT, '\n', DumpJson(SaveHeader(data)), '\n');
    const std::size_t headerSize = file.size();
    file.resize(headerSize + data.injections.GetSize() * PACKET_BYTES + 4);
    auto* bytes = reinterpret_cast<unsigned char*>(&file[headerSize]);
    data.injections.ForEach([&bytes](const Injection& packet) {
        boost::endian::store_little_s64(bytes, packet.time);
        boost::endian::store_little_s64(bytes + 8, packet.cause);
        boost::endian::store_little_u24(bytes + 16, packet.hop);
        boost::endian::store_little_u24(bytes + 19, packet.size);
        boost::endian::store_little_u16(bytes + 22, packet.isGuess << 15 | packet.rank);
        bytes += PACKET_BYTES;
    });
    boost::crc_32_type crc;
    crc.process_bytes(file.data(), file.size() - 4);
    boost::endian::store_little_u32(bytes, crc.checksum());
    WriteFile(path, file);
}

Recording
ReadRecording(std::istream& stream, const std::string& name)
{
    Input input(stream);
    const std::string format = input.ReadLine(FAMILY.size() + 4);
    Require(format.rfind(FAMILY, 0) == 0, "'", name, "' is not a recording");
    Require(format == FORMAT, "'", name, "' is damaged, or of a newer format than ", FORMAT);
    const auto data = std::make_shared<Recording::Data>();
    const std::string damaged = "the recording '" + name + "' is damaged: ";
    try
    {
        ReadBody(input, *data);
    }
    catch (const Json::exception&)
    {
        Fail(damaged, "its header cannot be read");
    }
    catch (const Error& error)
    {
        Fail(damaged, error.what());
    }
    return Recording(data);
}

Recording
ReadRecording(const std::string& path)
{
    std::ifstream file(path, std::ios::binary);
    Require(file.is_open(), "cannot open the recording '", path, "'");
    return ReadRecording(file, path);
}

} // namespace ns3::ipa
