/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_PORT_MODEL_H
#define IPA_PORT_MODEL_H

#include "../../common/internal/ipa-ethernet-clock.h"
#include "ipa-network-spec.h"

#include <algorithm>
#include <cstddef>
#include <optional>
#include <utility>
#include <vector>

// What ns-3's ports do with each packet, by plain arithmetic. Service is first come, first served,
// so a packet's start is known on arrival and departures need no events. Workloads are in ticks.

namespace ns3::ipa
{

/**
 * A queue for the per-packet path. Unlike std::deque it stops allocating once it has grown, and
 * unlike boost::circular_buffer assigning to it reuses its memory.
 */
template <typename T>
class Fifo
{
  public:
    Fifo() = default;
    Fifo(Fifo&&) noexcept = default;

    Fifo(const Fifo& other)
    {
        *this = other;
    }

    Fifo& operator=(const Fifo& other)
    {
        Clear();
        for (std::size_t i = 0; i < other.GetSize(); ++i)
        {
            Push(other[i]);
        }
        return *this;
    }

    bool IsEmpty() const
    {
        return m_head == m_tail;
    }

    std::size_t GetSize() const
    {
        return m_tail - m_head;
    }

    /// @return the item that many places behind the front
    T& operator[](std::size_t place)
    {
        return m_items[(m_head + place) & m_mask];
    }

    /// @return the item that many places behind the front
    const T& operator[](std::size_t place) const
    {
        return m_items[(m_head + place) & m_mask];
    }

    [[gnu::always_inline]] void Push(const T& item)
    {
        if (GetSize() >= m_mask)
        {
            Grow();
        }
        m_items[m_tail++ & m_mask] = item;
    }

    void Pop()
    {
        ++m_head;
    }

    /// Moves an item forward to another place; those that it passes keep their order.
    void Promote(std::size_t from, std::size_t to)
    {
        for (; from > to; --from)
        {
            std::swap((*this)[from], (*this)[from - 1]);
        }
    }

    void Clear()
    {
        m_head = m_tail;
    }

  private:
    [[gnu::noinline]] void Grow()
    {
        std::vector<T> larger(m_items.empty() ? 4 : 2 * m_items.size());
        for (std::size_t i = 0; i < GetSize(); ++i)
        {
            larger[i] = (*this)[i];
        }
        m_tail = GetSize();
        m_head = 0;
        m_mask = larger.size() - 1;
        m_items.swap(larger);
    }

    std::vector<T> m_items; //!< A ring whose size is a power of two
    std::size_t m_mask{0};  //!< That size less one
    std::size_t m_head{0};  //!< Items popped
    std::size_t m_tail{0};  //!< Items pushed
};

/// In place of a start time, for a packet that is dropped.
constexpr Tick DROPPED = BEFORE_RUN;

/// Which verdict on a packet is to be reversed, because reality has reversed it.
enum class Overruled : uint8_t
{
    NONE,
    ADMISSION,
    DROP,
};

/// Adds a multiple of one set of measures to another.
void Accumulate(Measures& sum, const Measures& term, double weight);

/// @return whether all of a set of measures are zero
bool IsZero(const Measures& measures);

/// The state of one port.
class PortModel
{
  public:
    /// @return whether any packet is admitted, also under a limit one lower, without judging it
    [[gnu::always_inline]] bool HasSureRoom(const PortSpec& spec, Tick now)
    {
        if (m_waiting.GetSize() < spec.sureRoom)
        {
            return true;
        }
        if (m_waiting.GetSize() > spec.sureRoom || spec.sureRoom == 0 || m_waiting[0].start >= now)
        {
            return false;
        }
        // Only packets count where there is sure room, so their bytes need not be kept right.
        m_servingStart = m_waiting[0].start;
        m_waiting.Pop();
        m_inDevice -= m_inDevice > 0 ? 1 : 0;
        return true;
    }

    /// Takes a packet in. @return when its transmission starts
    [[gnu::always_inline]] Tick Admit(const PortSpec& spec, const Arrival& arrival)
    {
        const Tick start = m_free;
        if (start <= arrival.time || arrival.size != m_timedSize)
        {
            return AdmitOtherwise(spec, arrival);
        }
        m_waiting.Push({start, arrival.size});
        m_bytes += arrival.size;
        m_admittedBytes += arrival.size + spec.headerBytes;
        m_timedWait += static_cast<double>(start - arrival.time);
        m_free = start + m_timed;
        return start;
    }

    /// Counts a packet as lost.
    void Refuse(const PortSpec& spec, uint32_t size, uint32_t trafficClass);

    /// @return whether an arrival, up to which the port has advanced, finds the transmitter idle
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
        return m_free - m_gap + spec.delay;
    }

    /// @return whether the packet just admitted has to wait in the disc
    bool IsFeedStopped(const PortSpec& spec) const
    {
        return m_waiting.GetSize() > spec.sureRoom && m_inDevice < m_waiting.GetSize() &&
               spec.StopsFeed(m_inDevice, m_deviceBytes);
    }

    /// @return what the port holds of a pool when a packet arrives at the group
    uint64_t GetHeld(const PortGroupSpec& group,
                     const PortSpec& spec,
                     const Arrival& arrival) const;

    /// @return the earliest time at which the port may let a packet go
    Tick GetNextDeparture() const
    {
        return m_waiting.IsEmpty() ? m_free : m_waiting[0].start;
    }

    /// @return the totals up to a time that is not before the last arrival
    Measures GetTotals(const PortSpec& spec, Tick now) const;

    /// Forgets the backlog, but not the totals.
    void Clear()
    {
        Empty();
        m_free = BEFORE_RUN;
        ForgetRate();
    }

    /// Forgets transmission times worked out under another rate.
    void ForgetRate()
    {
        m_timedSize = -1;
        m_clock.reset();
    }

    /// Sends the packet in transmission at another rate from its start on, unless others wait.
    void Retime(const PortSpec& spec, Tick now);

  private:
    friend class PortGroupModel;

    /// A packet that had to wait, and has not been seen to start.
    struct Waiting
    {
        Tick start;    //!< When it does
        uint32_t size; //!< At the network layer
    };

    /// Lets go what has started before an arrival.
    [[gnu::always_inline]] void Advance(const PortSpec& spec, const Arrival& arrival)
    {
        const bool hasDisc = spec.disc != PortSpec::Disc::NONE;
        while (!m_waiting.IsEmpty())
        {
            const Tick start = m_waiting[0].start;
            if (start >= arrival.time &&
                (start > arrival.time || spec.wakesLate || arrival.cause <= m_servingStart))
            {
                break;
            }
            Depart();
        }
        while (hasDisc && m_inDevice < m_waiting.GetSize() &&
               !spec.StopsFeed(m_inDevice, m_deviceBytes))
        {
            m_deviceBytes += m_waiting[m_inDevice++].size;
        }
    }

    /// @return whether the port's own limit, lowered by what is withheld, admits a packet
    [[gnu::always_inline]] bool Admits(const PortSpec& spec,
                                       uint32_t size,
                                       uint32_t trafficClass,
                                       uint64_t withheld) const
    {
        if (spec.disc == PortSpec::Disc::NONE)
        {
            return DeviceAdmits(spec, size, withheld);
        }
        if (!spec.flowControl && !DeviceAdmits(spec, size, 0))
        {
            return false;
        }
        const uint64_t backlog = GetDiscBacklog(spec) + withheld;
        return spec.disc == PortSpec::Disc::THRESHOLD
                   ? backlog < spec.thresholds[trafficClass]
                   : backlog + (spec.discInBytes ? size : 1) <= spec.limit;
    }

    /// Lets go the packet that has waited longest, which starts.
    [[gnu::always_inline]] void Depart()
    {
        const Waiting next = m_waiting[0];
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

    /// Does what is left of an arrival that coincides with a departure.
    void FinishTie(const PortSpec& spec, const Arrival& arrival);

    Tick AdmitOtherwise(const PortSpec& spec, const Arrival& arrival);
    void Time(const PortSpec& spec, Tick start, uint32_t size);

    void Empty()
    {
        m_waiting.Clear();
        m_bytes = 0;
        m_inDevice = 0;
        m_deviceBytes = 0;
    }

    bool DeviceAdmits(const PortSpec& spec, uint32_t size, uint64_t withheld) const
    {
        const uint64_t packets = m_waiting.GetSize();
        if (!spec.deviceInBytes)
        {
            return packets + withheld < spec.deviceLimit;
        }
        return m_bytes + spec.Pad(size) + (packets + 1) * spec.headerBytes + withheld <=
                   spec.deviceLimit &&
               !spec.StopsFeed(packets, m_bytes, withheld);
    }

    uint64_t GetDiscBacklog(const PortSpec& spec) const
    {
        return spec.discInBytes ? m_bytes - m_deviceBytes : m_waiting.GetSize() - m_inDevice;
    }

    Fifo<Waiting> m_waiting;              //!< In the device queue, then in the disc
    uint64_t m_bytes{0};                  //!< Their bytes
    uint64_t m_admittedBytes{0};          //!< Of all frames so far
    uint64_t m_inDevice{0};               //!< How many of them have left the disc, if there is one
    uint64_t m_deviceBytes{0};            //!< The bytes of those
    Tick m_free{BEFORE_RUN};              //!< See GetFreeTime()
    Tick m_gap{0};                        //!< The silence that ends then
    Tick m_servingStart{BEFORE_RUN};      //!< When the latest transmission started
    uint32_t m_servingSize{0};            //!< Its packet's size
    int64_t m_timedSize{-1};              //!< The latest size whose time was worked out
    Tick m_timed{0};                      //!< That time
    double m_timedWait{0};                //!< Waits that are not in the totals yet
    uint32_t m_waitSize{0};               //!< The size of all their packets
    std::optional<EthernetClock> m_clock; //!< In place of those, on Ethernet
    Measures m_totals;                    //!< With each packet's whole wait counted on arrival
};

/// The state of one group.
class PortGroupModel
{
  public:
    /// As an arrival's cause: it comes after the ends that EndTransmission() has been told of.
    static constexpr Tick AFTER_ENDS = BEFORE_RUN + 1;

    explicit PortGroupModel(const PortGroupSpec& spec)
        : m_ports(spec.ports.size()),
          m_holdings(spec.poolName.empty() ? 0 : spec.ports.size())
    {
    }

    /**
     * Brings the group up to an arrival. Asking again, with other limits, changes nothing.
     * @param withheld by how much to lower every limit, and the room in the pool
     * @return whether the packet is admitted
     */
    bool Judge(const PortGroupSpec& spec,
               const Hop& hop,
               const Arrival& arrival,
               uint64_t withheld = 0);

    /// Admits or drops the packet just judged. @return when it starts, or DROPPED
    Tick Commit(const PortGroupSpec& spec, const Hop& hop, const Arrival& arrival, bool admit);

    /// Judges and commits. @return when the packet starts, or DROPPED
    [[gnu::always_inline]] Tick Offer(const PortGroupSpec& spec,
                                      const Hop& hop,
                                      const Arrival& arrival,
                                      Overruled overruled = Overruled::NONE)
    {
        const PortSpec& port = spec.ports[hop.slot];
        PortModel& model = m_ports[hop.slot];
        if (model.HasSureRoom(port, arrival.time) && overruled == Overruled::NONE)
        {
            return model.Admit(port, arrival);
        }
        return JudgeAndCommit(spec, hop, arrival, overruled);
    }

    /// Takes note that a port's transmission ends now, ahead of this instant's further arrivals.
    void EndTransmission(const PortGroupSpec& spec, uint32_t slot, Tick now);

    /// Forgets a port's backlog.
    void Clear(uint32_t slot)
    {
        m_ports[slot].Clear();
        ForgetHoldings();
    }

    /// Forgets the ports' shares of the pool, so that they are worked out again.
    void ForgetHoldings()
    {
        std::fill(m_holdings.begin(), m_holdings.end(), Holding());
    }

    PortModel& GetPort(uint32_t slot)
    {
        return m_ports[slot];
    }

    const PortModel& GetPort(uint32_t slot) const
    {
        return m_ports[slot];
    }

  private:
    /// What a port holds of the pool, remembered so that ports at rest cost little.
    struct Holding
    {
        Tick until{BEFORE_RUN}; //!< It stays so before this time
        uint64_t amount{0};     //!< In the pool's unit
    };

    Tick JudgeAndCommit(const PortGroupSpec& spec,
                        const Hop& hop,
                        const Arrival& arrival,
                        Overruled overruled);
    bool PoolAdmits(const PortGroupSpec& spec,
                    uint32_t slot,
                    const Arrival& arrival,
                    uint64_t withheld);

    std::vector<PortModel> m_ports;  //!< By slot
    std::vector<Holding> m_holdings; //!< By slot; empty without a pool
};

} // namespace ns3::ipa

#endif // IPA_PORT_MODEL_H
