/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-series-meter.h"

#include "../../report/internal/ipa-flow-name.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace ns3::ipa
{

void
SeriesMeter::Sums::Add(std::size_t interval, double amount)
{
    if (amount != 0)
    {
        first = values.empty() ? interval : first;
        values.resize(std::max(values.size(), interval - first + 1));
        double& value = values[interval - first];
        value = isPeak ? std::max(value, amount) : value + amount;
    }
}

SeriesMeter::SeriesMeter(const std::vector<CountedPort*>& ports,
                         const SinkContext& context,
                         uint32_t most)
    : m_context(context),
      m_most(most),
      m_second(Seconds(1).GetTimeStep())
{
    for (CountedPort* port : ports)
    {
        if (port->rank >= 0)
        {
            m_ports.emplace_back(Port{port}).sums[PEAK].isPeak = true;
        }
    }
}

std::size_t
SeriesMeter::GetInterval(Tick time) const
{
    return (time - m_start) / m_length;
}

Tick
SeriesMeter::GetEdge() const
{
    return m_opened == NEVER ? NEVER : m_read + m_length - (m_read - m_start) % m_length;
}

void
SeriesMeter::Merge()
{
    const auto merge = [this](std::array<Sums, PLACES>& all) {
        for (Sums& sums : all)
        {
            const Sums fine = std::exchange(sums, {sums.isPeak});
            for (std::size_t i = 0; i < fine.values.size(); ++i)
            {
                sums.Add((fine.first + i) / m_factor, fine.values[i]);
            }
        }
    };
    std::for_each(m_ports.begin(), m_ports.end(), [&merge](Port& port) { merge(port.sums); });
    std::for_each(m_flows.begin(), m_flows.end(), [&merge](Flow& flow) { merge(flow.sums); });
    m_length *= m_factor;
    m_factor = 10 / m_factor;
}

/// Adds what the ports have counted since they were last read, which was in the same interval.
void
SeriesMeter::ReadPorts(Tick now)
{
    const std::size_t interval = GetInterval(m_read);
    const bool hasLasted = std::exchange(m_read, now) < now;
    for (auto& [port, read, activity, sums] : m_ports)
    {
        if (const double before = std::exchange(activity, port->meter.GetActivity());
            before != activity)
        {
            const PortMeter::Sums last = std::exchange(read, port->meter.GetTotals(now));
            sums[PEAK].Add(interval, hasLasted ? port->meter.TakePeak(now) : 0);
            for (const auto& [place, sum] : {std::pair(WORKLOAD, PortMeter::WORKLOAD),
                                             std::pair(LOSS, PortMeter::LOSS),
                                             std::pair(MARKS, PortMeter::MARKS),
                                             std::pair(BUSY_TIME, PortMeter::BUSY_TIME)})
            {
                sums[place].Add(interval, read[sum] - last[sum]);
            }
        }
    }
}

void
SeriesMeter::Pass(Tick now)
{
    while (m_opened != NEVER && (now - m_start - 1) / m_length >= m_most)
    {
        Merge();
    }
    while (GetEdge() <= now)
    {
        ReadPorts(GetEdge());
    }
}

SeriesMeter::Flow&
SeriesMeter::GetFlow(uint32_t number)
{
    m_flows.resize(std::max<std::size_t>(m_flows.size(), number + 1));
    return m_flows[number];
}

void
SeriesMeter::Watch(uint32_t flow, const std::shared_ptr<TcpWatch>& socket)
{
    GetFlow(flow).socket = socket;
    m_flows[flow].held = m_context.Now();
    socket->beforeChange = [this, flow] { Hold(m_flows[flow], m_context.Now()); };
}

/// Adds a flow's window and round trip, which have stood since they were last added.
void
SeriesMeter::Hold(Flow& flow, Tick now)
{
    // TCP has no window above 2^30 bytes. In ns-3.37 that of BBR can wrap round to nearly 2^32.
    const double cwnd = flow.socket->cwnd <= 1U << 30 ? flow.socket->cwnd : 0;
    const auto rtt = static_cast<double>(flow.socket->rtt);
    for (Tick from = std::max(std::exchange(flow.held, now), m_opened); from < now;)
    {
        const std::size_t interval = GetInterval(from);
        const Tick to = std::min(now, m_start + static_cast<Tick>(interval + 1) * m_length);
        const auto time = static_cast<double>(to - std::exchange(from, to));
        flow.sums[CWND].Add(interval, cwnd * time);
        flow.sums[CWND_TIME].Add(interval, cwnd > 0 ? time : 0);
        flow.sums[RTT].Add(interval, rtt * time);
        flow.sums[RTT_TIME].Add(interval, rtt > 0 ? time : 0);
    }
}

void
SeriesMeter::Deliver(uint32_t flow, int64_t bytes, std::optional<Tick> delay)
{
    if (m_opened != NEVER)
    {
        std::array<Sums, PLACES>& sums = GetFlow(flow).sums;
        const std::size_t interval = GetInterval(m_read);
        sums[BYTES].Add(interval, static_cast<double>(bytes));
        sums[DELAY].Add(interval, static_cast<double>(delay.value_or(0)));
        sums[PACKETS].Add(interval, delay ? 1 : 0);
    }
}

/// Brings all sums up to a time, unless the window is closed.
void
SeriesMeter::CatchUp(Tick now)
{
    if (m_opened == NEVER)
    {
        return;
    }
    Pass(now);
    ReadPorts(now);
    for (Flow& flow : m_flows)
    {
        if (flow.socket && flow.socket->GetBuffer().size > 0)
        {
            Hold(flow, now);
        }
    }
}

void
SeriesMeter::Control(WindowCommand command, Tick now)
{
    CatchUp(now);
    const bool opens =
        command == WindowCommand::RESET ? m_opened != NEVER : command == WindowCommand::OPEN;
    if (command == WindowCommand::RESET || (opens && m_start == NEVER))
    {
        std::for_each(m_ports.begin(), m_ports.end(), [](Port& port) {
            port = {port.port, {}, NAN, {{{true}}}};
        });
        std::for_each(m_flows.begin(), m_flows.end(), [](Flow& flow) {
            flow.sums = {};
            flow.name.clear();
        });
        m_start = opens ? now : NEVER;
        m_length = std::max<Tick>(m_second / 1000000, 1);
        m_factor = 5;
    }
    m_opened = opens ? now : NEVER;
    m_read = opens ? now : m_read;
    Pass(now);
}

void
SeriesMeter::Describe(uint32_t number, const FlowReport& report)
{
    Flow& flow = GetFlow(number);
    flow.name = NameFlow(report);
    flow.start = report.start;
    flow.end = report.fct ? std::optional(report.end) : std::nullopt;
    flow.bytes = report.receivedBytes;
}

TimeSeries
SeriesMeter::GetSeries(Tick now)
{
    CatchUp(now);
    if (m_read <= m_start)
    {
        return {};
    }
    const auto length = static_cast<double>(m_length);
    const auto second = static_cast<double>(m_second);
    TimeSeries series{static_cast<double>(m_start) / second,
                      length / second,
                      static_cast<double>(m_read) / second,
                      {}};
    const std::size_t last = GetInterval(m_read - 1);
    // What happens at the very end, on an edge, belongs to the interval before.
    const auto spread = [](const Sums& sums, std::size_t from, std::size_t to) {
        Sums all{sums.isPeak, from, std::vector<double>(to + 1 - from)};
        for (std::size_t i = 0; i < sums.values.size(); ++i)
        {
            all.Add(std::clamp(sums.first + i, from, to), sums.values[i]);
        }
        return all.values;
    };
    const auto add = [&series](const std::string& name,
                               const char* measure,
                               std::size_t first,
                               std::vector<double> values,
                               double unit) {
        std::for_each(values.begin(), values.end(), [unit](double& value) { value /= unit; });
        series.tracks.push_back({name, measure, first, std::move(values)});
    };
    for (const auto& [port, read, activity, sums] : m_ports)
    {
        if (read != PortMeter::Sums())
        {
            const std::string& name = port->description.name;
            add(name, "backlog", 0, spread(sums[WORKLOAD], 0, last), length);
            add(name, "peak", 0, spread(sums[PEAK], 0, last), 1);
            add(name, "drops", 0, spread(sums[LOSS], 0, last), 1);
            add(name, "marks", 0, spread(sums[MARKS], 0, last), 1);
            add(name, "utilization", 0, spread(sums[BUSY_TIME], 0, last), length);
        }
    }
    for (const Flow& flow : m_flows)
    {
        if (flow.name.empty())
        {
            continue;
        }
        const std::array<Sums, PLACES>& sums = flow.sums;
        const auto find = [&](double seconds) {
            return std::min(GetInterval(std::max<Tick>(std::llround(seconds * second), m_start)),
                            last);
        };
        const std::size_t from = find(flow.start);
        const std::size_t to = flow.end ? find(*flow.end) : last;
        std::vector<double> bytes = spread(sums[BYTES], from, to);
        // The report leaves out the first bytes if they had arrived, beyond a gap, before the
        // window.
        double excess = std::accumulate(bytes.begin(), bytes.end(), -flow.bytes);
        for (double& value : bytes)
        {
            const double part = std::clamp(excess, 0.0, value);
            value -= part;
            excess -= part;
        }
        add(flow.name, "goodput", from, std::move(bytes), series.interval / 8);
        for (const auto& [measure, place] :
             {std::pair("delay", DELAY), std::pair("cwnd", CWND), std::pair("rtt", RTT)})
        {
            // The next place has what the sum is over. Where that is nothing, so is the mean.
            if (!sums[place + 1].values.empty())
            {
                std::vector<double> means = spread(sums[place], from, to);
                const std::vector<double> weights = spread(sums[place + 1], from, to);
                std::transform(means.begin(),
                               means.end(),
                               weights.begin(),
                               means.begin(),
                               std::divides());
                add(flow.name, measure, from, std::move(means), place == CWND ? 1 : second);
            }
        }
    }
    return series;
}

} // namespace ns3::ipa
