/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-size-replay.h"

#include "../../common/internal/ipa-interrupt.h"
#include "../../common/internal/ipa-percentile.h"
#include "../../replay/internal/ipa-packet-fates.h"
#include "ipa-size-review.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace ns3::ipa
{

namespace
{

constexpr std::size_t BATCHES = 10;      //!< Parts of the run, for the errors
constexpr std::size_t POINTS = 24;       //!< On a curve, unless its knee needs more
constexpr std::size_t MOST_REPLAYS = 40; //!< Of the answers together
constexpr double BINS_PER_OCTAVE = 256;  //!< Of delays

/// What became of the packets through one port, in the window or in a part of it.
struct Tally
{
    void Add(const PacketFate& fate, uint32_t port)
    {
        if (fate.droppedAt)
        {
            loss += *fate.droppedAt == port ? 1 : 0;
            return;
        }
        const double delay = fate.ended - fate.sent;
        ++packets;
        bytes += fate.payload;
        delays += delay;
        ++counts[std::exp2(std::round(BINS_PER_OCTAVE * std::log2(delay)) / BINS_PER_OCTAVE)];
    }

    /// @return the reading of a window of that length, which holds so many parts like this one
    PortReading Read(double duration, double parts) const
    {
        PortReading reading;
        reading.loss = parts * loss;
        reading.bytes = parts * bytes;
        reading.goodput = 8 * reading.bytes / duration;
        reading.delay = packets > 0 ? delays / packets : NAN;
        reading.p99Delay = packets > 0 ? Get99thPercentile(counts) : NAN;
        reading.transferTime = NAN;
        return reading;
    }

    double loss{0};                  //!< Packets dropped at the port
    double packets{0};               //!< Packets delivered
    double bytes{0};                 //!< Their payload
    double delays{0};                //!< The sum of their delays
    std::map<double, double> counts; //!< Their number by delay
};

} // namespace

SizeByReplay::SizeByReplay(const Recording& recording, double warmUp)
    : m_report(recording.GetReport()),
      m_replay(recording),
      m_warmUp(warmUp)
{
}

std::vector<SizeByReplay::Replayed>
SizeByReplay::Read(const ParameterValues& values,
                   const std::vector<std::string>& ports,
                   std::vector<Warning>& warnings) const
{
    ThrowIfInterrupted();
    MergeWarnings(m_replay.Run(values).warnings, warnings);
    std::vector<uint32_t> positions;
    for (const std::string& port : ports)
    {
        positions.push_back(
            static_cast<uint32_t>(&m_report.GetQueue(port) - m_report.queues.data()));
    }

    // The parts divide the time in which there is traffic, since a run may go on long after it.
    double begin = INFINITY;
    double end = m_warmUp;
    ForEachFate(m_replay, values, [&](const PacketFate& fate) {
        begin = std::max(m_warmUp, std::min(begin, fate.sent));
        end = std::max(end, fate.sent);
    });
    std::vector<std::array<Tally, BATCHES + 1>> tallies(ports.size()); // the last is the whole
    ForEachFate(m_replay, values, [&](const PacketFate& fate) {
        const double share = end > begin ? (fate.sent - begin) / (end - begin) : 0;
        const auto batch =
            static_cast<std::size_t>(std::clamp(share * BATCHES, 0.0, BATCHES - 1.0));
        for (std::size_t p = 0; p < ports.size() && fate.ended >= m_warmUp; ++p)
        {
            if (std::find(fate.route.begin(), fate.route.end(), positions[p]) != fate.route.end())
            {
                tallies[p][batch].Add(fate, positions[p]);
                tallies[p][BATCHES].Add(fate, positions[p]);
            }
        }
    });

    std::vector<Replayed> readings;
    for (const auto& parts : tallies)
    {
        std::vector<PortReading> batches;
        for (std::size_t batch = 0; batch < BATCHES; ++batch)
        {
            batches.push_back(parts[batch].Read(m_report.duration, BATCHES));
        }
        readings.push_back({parts[BATCHES].Read(m_report.duration, 1), EstimateErrors({batches})});
    }
    return readings;
}

void
SizeByReplay::Run(const std::vector<SizedSetting>& settings, SizeResult& result) const
{
    std::vector<std::string> ports;
    for (const SizedSetting& setting : settings)
    {
        SizeCurve curve(setting, result.keep, true);
        std::vector<double> values;
        if (setting.ShowsPresent())
        {
            values.push_back(setting.parameter.value);
        }
        do
        {
            for (const double value : values)
            {
                const Replayed read = Read(setting.At(value), {setting.port}, result.warnings)[0];
                curve.AddExact(value, read.reading, read.error);
            }
            const std::size_t points = curve.GetPoints().size();
            values = curve.Propose(points < POINTS ? POINTS - points : curve.IsResolved() ? 0 : 1);
        } while (!values.empty());
        result.answers.push_back({curve, curve.Recommend()});
        ports.push_back(setting.port);
    }
    CheckTogether(result, MOST_REPLAYS, [&](const ParameterValues& values) {
        std::vector<PortReading> readings;
        for (const Replayed& read : Read(values, ports, result.warnings))
        {
            readings.push_back(read.reading);
        }
        return readings;
    });
}

} // namespace ns3::ipa
