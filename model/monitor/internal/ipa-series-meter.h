/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_SERIES_METER_H
#define IPA_SERIES_METER_H

#include "ipa-counted-port.h"
#include "ipa-flow-table.h"

#include "ns3/ipa-time-series.h"

#include <cmath>

namespace ns3::ipa
{

/**
 * Adds up the measures of ports and flows by intervals of time. The intervals merge whenever there
 * would be too many, from 1 to 5 to 10 microseconds and so on, so memory is bounded and most runs
 * end with a whole one. Flows tell it of their packets; the ports' meters are read at each edge.
 */
class SeriesMeter
{
  public:
    /// @param most how many intervals there may be
    SeriesMeter(const std::vector<CountedPort*>& ports, const SinkContext& context, uint32_t most);

    /// @return when Pass() is due, or NEVER
    Tick GetEdge() const;

    /// Ends the intervals that are due. This must come before the ports count any later packet.
    void Pass(Tick now);

    /// Acts on the window, before the ports' meters do.
    void Control(WindowCommand command, Tick now);

    /// A flow begins on a TCP socket.
    void Watch(uint32_t flow, const std::shared_ptr<TcpWatch>& socket);

    /// A flow's packet arrives with so much new payload, after a delay unless that is unknown.
    void Deliver(uint32_t flow, int64_t bytes, std::optional<Tick> delay);

    /// A report lists a flow.
    void Describe(uint32_t number, const FlowReport& report);

    /// @return the series of the ports, and of the flows as they were last described
    TimeSeries GetSeries(Tick now);

  private:
    /// One quantity by interval, from the first to the last in which it is not zero.
    struct Sums
    {
        void Add(std::size_t interval, double amount);

        bool isPeak{false};           //!< Whether the largest amount counts, in place of the sum
        std::size_t first{0};         //!< The interval of the first value
        std::vector<double> values{}; //!< From there on
    };

    /// A flow's sums. Each but the first is followed by what it is a mean over, in packets or
    /// ticks.
    enum FlowSum
    {
        BYTES,
        DELAY,
        PACKETS,
        CWND,
        CWND_TIME,
        RTT,
        RTT_TIME,
        FLOW_SUMS
    };

    /// What is kept of a port.
    struct Port
    {
        CountedPort* port;                  //!< Has the meter
        PortMeter::Sums read{};             //!< Its totals when they were last read
        double activity{NAN};               //!< See PortMeter::GetActivity(); likewise
        std::array<Sums, 5> sums{{{true}}}; //!< The peak, workload, busy time, loss and marks
    };

    /// What is kept of a flow.
    struct Flow
    {
        std::shared_ptr<TcpWatch> socket; //!< Null unless it is TCP
        Tick held{0};                     //!< Up to when its window and round trip are in the sums
        std::array<Sums, FLOW_SUMS> sums{}; //!< By FlowSum
        std::string name{};                 //!< Empty unless it is reported
        double start{0};                    //!< As reported
        std::optional<double> end{};        //!< Likewise, if it has ended
        double bytes{0};                    //!< Likewise
    };

    std::size_t GetInterval(Tick time) const;
    Flow& GetFlow(uint32_t number);
    void ReadPorts(Tick now);
    void Hold(Flow& flow, Tick now);
    void CatchUp(Tick now);
    void Merge();

    const SinkContext& m_context; //!< Has the clock
    Tick m_most;                  //!< See the constructor
    Tick m_second;                //!< The ticks of one
    std::vector<Port> m_ports;    //!< Those that are reported
    std::vector<Flow> m_flows;    //!< By number
    Tick m_start{NEVER};          //!< When the window first opened
    Tick m_opened{NEVER};         //!< When it last opened; NEVER while it is closed
    Tick m_read{0};               //!< When the ports were last read
    Tick m_length{1};             //!< Of an interval
    Tick m_factor{5};             //!< How many intervals merge next
};

} // namespace ns3::ipa

#endif // IPA_SERIES_METER_H
