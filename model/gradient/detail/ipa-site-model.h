/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_SITE_MODEL_H
#define IPA_SITE_MODEL_H

#include "ipa-fifo.h"
#include "ipa-network-spec.h"

#include <algorithm>
#include <optional>

// What ns-3's ports do with each packet, by plain arithmetic. Service is first come, first served,
// so a packet's start is known on arrival and departures need no events. Workloads are in ticks.

namespace ns3::ipa
{

/// Adds a multiple of one set of measures to another.
void Accumulate(Measures& sum, const Measures& term, double weight);

/// The state of one port.
class PortModel
{
  public:
    /// Lets go what has started before an arrival.
    void Advance(const PortSpec& spec, const Arrival& arrival)
    {
        while (!m_waiting.IsEmpty())
        {
            const Waiting next = m_waiting[0];
            if (next.start >= arrival.time &&
                (next.start > arrival.time || spec.wakesLate || arrival.cause <= m_servingStart))
            {
                break;
            }
            m_waiting.Pop();
            m_bytes -= next.size;
            m_servingStart = next.start;
            m_servingSize = next.size;
            if (m_inDevice > 0)
            {
                --m_inDevice;
                m_deviceBytes -= next.size;
            }
        }
        if (spec.disc != PortSpec::Disc::NONE)
        {
            while (m_inDevice < m_waiting.GetSize() && !IsStopped(spec, m_inDevice, m_deviceBytes))
            {
                m_deviceBytes += m_waiting[m_inDevice++].size;
            }
        }
    }

    /// @return whether the port's own limits admit a packet; a pool has its say too
    bool Admits(const PortSpec& spec, uint32_t size, uint32_t trafficClass) const
    {
        if (spec.disc == PortSpec::Disc::NONE)
        {
            return DeviceAdmits(spec, size);
        }
        if (!spec.flowControl && !DeviceAdmits(spec, size))
        {
            return false;
        }
        if (spec.disc == PortSpec::Disc::THRESHOLD)
        {
            return GetDiscBacklog(spec) < spec.thresholds[trafficClass];
        }
        return GetDiscBacklog(spec) + (spec.discInBytes ? size : 1) <= spec.limit;
    }

    /// Takes a packet in. @return when its transmission starts
    Tick Admit(const PortSpec& spec, const Arrival& arrival)
    {
        const Tick start = std::max(arrival.time, m_free);
        if (IsIdle(arrival) && !(spec.stopsForPassers && IsStopped(spec, 1, arrival.size)))
        {
            m_servingStart = start;
            m_servingSize = arrival.size;
        }
        else
        {
            const uint32_t size = spec.Pad(arrival.size);
            m_waiting.Push({start, size});
            m_bytes += size;
            const auto wait = static_cast<double>(start - arrival.time);
            m_totals.workload += wait;
            m_totals.workloadBytes += wait * spec.GetCountedBytes(arrival.size);
        }
        if (spec.isEthernet)
        {
            TimeEthernetFrame(spec, start, arrival.size);
            return start;
        }
        if (arrival.size != m_timedSize)
        {
            m_timedSize = arrival.size;
            m_timed = spec.GetTransmissionTime(arrival.size);
        }
        m_free = start + m_timed;
        m_lastBit = m_free - spec.gap;
        return start;
    }

    /// Counts a packet as lost.
    void Refuse(const PortSpec& spec, uint32_t size, uint32_t trafficClass);

    /// @return whether an arrival finds the transmitter idle
    bool IsIdle(const Arrival& arrival) const
    {
        return m_free < arrival.time ||
               (m_free == arrival.time && m_waiting.IsEmpty() && m_servingStart < arrival.cause);
    }

    /// @return when the transmitter will have sent all that it has
    Tick GetFreeTime() const
    {
        return m_free;
    }

    /// @return when the packet admitted last reaches the other end of the link
    Tick GetLastReception(const PortSpec& spec) const
    {
        return m_lastBit + spec.delay;
    }

    /// @return what waits in the disc, in the disc's unit
    uint64_t GetDiscBacklog(const PortSpec& spec) const
    {
        return spec.discInBytes ? m_bytes - m_deviceBytes : m_waiting.GetSize() - m_inDevice;
    }

    /// @return whether the packet just admitted has to wait in the disc
    bool IsFeedStopped(const PortSpec& spec) const
    {
        return m_inDevice < m_waiting.GetSize() && IsStopped(spec, m_inDevice, m_deviceBytes);
    }

    /// @return what the port holds of a pool when a packet arrives at the site
    uint64_t GetHeld(const SiteSpec& site, const PortSpec& spec, const Arrival& arrival) const;

    /// @return the earliest time at which the port may let a packet go
    Tick GetNextDeparture() const
    {
        return m_waiting.IsEmpty() ? m_free : m_waiting[0].start;
    }

    /// @return the totals up to a time that is not before the last arrival
    Measures GetTotals(const PortSpec& spec, Tick now) const;

    /// Forgets the backlog, but not the totals.
    void Clear();

    /// Forgets transmission times worked out under another rate.
    void ForgetRate();

  private:
    /// A packet that has not started.
    struct Waiting
    {
        Tick start;    //!< When it will
        uint32_t size; //!< At the network layer
    };

    /// @return whether a device queue with that content has stopped its feed
    static bool IsStopped(const PortSpec& spec, uint64_t packets, uint64_t bytes)
    {
        return spec.flowControl &&
               (spec.deviceInBytes
                    ? bytes + packets * spec.headerBytes + spec.mtu > spec.deviceLimit &&
                          packets > 0
                    : packets >= spec.deviceLimit);
    }

    /// @return whether the device queue, holding all that waits, takes one more packet
    bool DeviceAdmits(const PortSpec& spec, uint32_t size) const
    {
        const uint64_t packets = m_waiting.GetSize();
        if (!spec.deviceInBytes)
        {
            return packets < spec.deviceLimit;
        }
        return m_bytes + spec.Pad(size) + (packets + 1) * spec.headerBytes <= spec.deviceLimit &&
               !IsStopped(spec, packets, m_bytes);
    }

    void TimeEthernetFrame(const PortSpec& spec, Tick start, uint32_t size);

    Fifo<Waiting> m_waiting;              //!< In the device queue, then in the disc
    uint64_t m_bytes{0};                  //!< Their bytes
    uint64_t m_inDevice{0};               //!< How many of them have left the disc, if there is one
    uint64_t m_deviceBytes{0};            //!< The bytes of those
    Tick m_free{DAWN};                    //!< See GetFreeTime()
    Tick m_lastBit{0};                    //!< When the packet admitted last will have been sent
    Tick m_servingStart{DAWN};            //!< When the latest transmission started
    uint32_t m_servingSize{0};            //!< Its packet's size
    int64_t m_timedSize{-1};              //!< The latest size whose time was worked out
    Tick m_timed{0};                      //!< That time
    std::optional<EthernetClock> m_clock; //!< In place of those two, on Ethernet
    Measures m_totals;                    //!< With each packet's whole wait counted on arrival
};

/// The state of one site.
class SiteModel
{
  public:
    /// What Offer() returns for a packet that is dropped.
    static constexpr Tick DROPPED = DAWN;

    explicit SiteModel(const SiteSpec& spec);

    /**
     * Brings the site up to an arrival. Asking again, with other limits, changes nothing.
     * @return whether the packet is admitted
     */
    bool Judge(const SiteSpec& spec, const Hop& hop, const Arrival& arrival)
    {
        const PortSpec& port = spec.ports[hop.slot];
        PortModel& model = m_ports[hop.slot];
        model.Advance(port, arrival);
        return model.Admits(port, arrival.size, hop.trafficClass) &&
               (port.disc != PortSpec::Disc::SHARED || PoolAdmits(spec, hop.slot, arrival));
    }

    /// Admits or drops the packet just judged. @return when it starts, or DROPPED
    Tick Commit(const SiteSpec& spec, const Hop& hop, const Arrival& arrival, bool admit)
    {
        const PortSpec& port = spec.ports[hop.slot];
        if (admit)
        {
            if (port.disc == PortSpec::Disc::SHARED)
            {
                m_holdings[hop.slot].until = DAWN;
            }
            return m_ports[hop.slot].Admit(port, arrival);
        }
        m_ports[hop.slot].Refuse(port, arrival.size, hop.trafficClass);
        return DROPPED;
    }

    /// @return when an arrival starts, or DROPPED
    Tick Offer(const SiteSpec& spec, const Hop& hop, const Arrival& arrival)
    {
        return Commit(spec, hop, arrival, Judge(spec, hop, arrival));
    }

    /// @return whether the pool admits an arrival when that much of its shared part is withheld
    bool PoolAdmits(const SiteSpec& spec,
                    uint32_t slot,
                    const Arrival& arrival,
                    uint64_t withheld = 0);

    /// Forgets a port's backlog.
    void Clear(uint32_t slot);

    /// Forgets transmission times worked out under another rate of a port.
    void ForgetRate(uint32_t slot);

    /// Forgets the ports' shares of the pool, so that they are worked out again.
    void ForgetHoldings();

    const PortModel& GetPort(uint32_t slot) const
    {
        return m_ports[slot];
    }

  private:
    /// What a port holds of the pool, remembered so that ports at rest cost little.
    struct Holding
    {
        Tick until{DAWN};   //!< It stays so before this time
        uint64_t amount{0}; //!< In the pool's unit
    };

    std::vector<PortModel> m_ports;  //!< By slot
    std::vector<Holding> m_holdings; //!< By slot; empty without a pool
};

} // namespace ns3::ipa

#endif // IPA_SITE_MODEL_H
