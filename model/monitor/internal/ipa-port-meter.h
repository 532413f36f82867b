/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_PORT_METER_H
#define IPA_PORT_METER_H

#include "../../gradient/internal/ipa-network-spec.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace ns3::ipa
{

/// What can be done to the window of time that a report covers.
enum class WindowCommand
{
    OPEN,
    CLOSE,
    RESET,
};

/// Adds up what happens at a port, since the start of the run and over the window.
class PortMeter
{
  public:
    /// What is added up. Times are in ticks.
    enum Sum
    {
        ARRIVALS,
        LOSS,
        LOSS_BYTES,
        LOSSY_PERIODS,
        WORKLOAD,
        WORKLOAD_BYTES,
        DEVICE_WORKLOAD,
        SENT_BYTES,
        BUSY_TIME,
        MARKS,
        LINK_LOSS,
        EXPIRED,
        SUM_COUNT,
    };

    using Sums = std::array<double, SUM_COUNT>;

    void Add(Sum sum, double amount = 1)
    {
        m_sums[sum] += amount;
    }

    /// Counts a packet in a field of its class.
    void AddToClass(uint32_t number, double ClassCounts::*field)
    {
        m_classes.resize(std::max<std::size_t>(m_classes.size(), number + 1));
        m_classes[number].*field += m_isOpen ? 1 : 0;
    }

    /// Packets begin to wait or, in negative numbers, cease to.
    [[gnu::always_inline]] void ChangeBacklog(Tick now, int64_t packets, int64_t bytes)
    {
        if (m_packets > 0)
        {
            AddBacklog(now, m_sums, m_peak);
        }
        m_changed = now;
        m_packets += packets;
        m_bytes += bytes;
    }

    /// Says how much of the backlog has been in the device queue since the backlog last changed.
    void SetDeviceBacklog(int64_t packets)
    {
        m_inDevice = packets;
    }

    /// A frame goes on the link. Several may go in one transmission.
    void BeginTransmission(Tick now, uint32_t bytes)
    {
        m_busySince = std::min(m_busySince, now);
        m_sums[SENT_BYTES] += bytes;
    }

    void EndTransmission(Tick now)
    {
        m_sums[BUSY_TIME] += GetBusyTime(now);
        m_busySince = NEVER;
    }

    /// @return the packets that wait now
    double GetBacklog() const
    {
        return static_cast<double>(m_packets);
    }

    /// @return the sums since the start of the run
    Sums GetSums(Tick now) const;

    /// @return the sums over the window
    Sums GetTotals(Tick now) const;

    /// @return the most packets that have waited at once since this was last called
    double TakePeak(Tick now);

    /// @return what stays the same only while nothing happens; not a number while there are packets
    double GetActivity() const
    {
        const bool isIdle = m_packets == 0 && m_busySince == NEVER;
        return isIdle ? m_sums[ARRIVALS] + m_sums[LOSS] + m_sums[BUSY_TIME] : NAN;
    }

    void Control(WindowCommand command, Tick now);

    /// Fills in a port's measures over the window, which has been open for so many ticks.
    void Describe(QueueReport& queue,
                  Tick now,
                  Tick length,
                  double ticksPerSecond,
                  std::size_t classes) const;

  private:
    /// The largest backlog that lasted for any time.
    struct Peak
    {
        int64_t packets{0}; //!< In packets
        int64_t bytes{0};   //!< In bytes
    };

    /// Adds the backlog that has stood since the last change.
    [[gnu::always_inline]] void AddBacklog(Tick now, Sums& sums, Peak& peak) const
    {
        if (now > m_changed)
        {
            const auto time = static_cast<double>(now - m_changed);
            sums[WORKLOAD] += time * static_cast<double>(m_packets);
            sums[WORKLOAD_BYTES] += time * static_cast<double>(m_bytes);
            sums[DEVICE_WORKLOAD] += time * static_cast<double>(std::min(m_inDevice, m_packets));
            peak = {std::max(peak.packets, m_packets), std::max(peak.bytes, m_bytes)};
        }
    }

    double GetBusyTime(Tick now) const
    {
        return now > m_busySince ? static_cast<double>(now - m_busySince) : 0;
    }

    Sums Subtract(Tick now) const;
    Peak GetPeak(Tick now) const;

    Sums m_sums{};    //!< Up to the last change
    Sums m_offsets{}; //!< While the window is open, the sums less its totals; else those
    std::vector<ClassCounts> m_classes; //!< By class
    Peak m_peak;               //!< Since the window opened or TakePeak(), up to the last change
    Peak m_earlierPeak;        //!< In the window before that
    bool m_isOpen{false};      //!< Whether it is open
    int64_t m_packets{0};      //!< The backlog
    int64_t m_bytes{0};        //!< Its bytes
    int64_t m_inDevice{NEVER}; //!< See SetDeviceBacklog(); all of it unless that is called
    Tick m_changed{0};         //!< When it last changed
    Tick m_busySince{NEVER};   //!< When the transmission under way began
};

} // namespace ns3::ipa

#endif // IPA_PORT_METER_H
