/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-series-meter.h"

#include "../../report/internal/ipa-parameter-name.h"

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
            m_ports.push_back({port});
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
    const auto merge = [this](auto& row) {
        for (Sums& sums : row.sums)
        {
            const Sums fine = std::exchange(sums, {sums.isPeak});
            for (std::size_t i = 0; i < fine.values.size(); ++i)
            {
                sums.Add((fine.first + i) / m_factor, fine.values[i]);
            }
        }
    };
    std::for_each(m_ports.begin(), m_ports.end(), merge);
    std::for_each(m_flows.begin(), m_flows.end(), merge);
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
            auto& [peak, workload, busy, loss, marks] = sums;
            peak.Add(interval, hasLasted ? port->meter.TakePeak(now) : 0);
            workload.Add(interval, read[PortMeter::WORKLOAD] - last[PortMeter::WORKLOAD]);
            busy.Add(interval, read[PortMeter::BUSY_TIME] - last[PortMeter::BUSY_TIME]);
            loss.Add(interval, read[PortMeter::LOSS] - last[PortMeter::LOSS]);
            marks.Add(interval, read[PortMeter::MARKS] - last[PortMeter::MARKS]);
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
        std::array<Sums, FLOW_SUMS>& sums = GetFlow(flow).sums;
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
        if (flow.socket && flow.socket->buffer->Size() > 0)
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
        std::for_each(m_ports.begin(), m_ports.end(), [](Port& port) { port = {port.port}; });
        std::for_each(m_flows.begin(), m_flows.end(), [](Flow& flow) { flow = {flow.socket}; });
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
    const auto seconds = [second](Tick time) { return static_cast<double>(time) / second; };
    TimeSeries series{seconds(m_start), seconds(m_length), seconds(m_read), {}};
    const std::size_t last = GetInterval(m_read - 1);
    std::size_t from = 0;
    std::size_t to = last;
    // What happens at the very end, on an edge, belongs to the interval before.
    const auto spread = [&from, &to](const Sums& sums, double unit) {
        Sums all{sums.isPeak, from, std::vector<double>(to + 1 - from)};
        for (std::size_t i = 0; i < sums.values.size(); ++i)
        {
            all.Add(std::clamp(sums.first + i, from, to), sums.values[i] / unit);
        }
        return all.values;
    };
    const PortMeter::Sums unused{};
    for (const auto& [port, read, activity, sums] : m_ports)
    {
        if (const auto& [peak, workload, busy, loss, marks] = sums; read != unused)
        {
            const std::string& name = port->description.name;
            series.tracks.push_back({name, "backlog", 0, spread(workload, length)});
            series.tracks.push_back({name, "peak", 0, spread(peak, 1)});
            series.tracks.push_back({name, "drops", 0, spread(loss, 1)});
            series.tracks.push_back({name, "marks", 0, spread(marks, 1)});
            series.tracks.push_back({name, "utilization", 0, spread(busy, length)});
        }
    }
    const auto find = [&](double time) {
        return std::min(GetInterval(std::max<Tick>(std::llround(time * second), m_start)), last);
    };
    for (const Flow& flow : m_flows)
    {
        if (flow.name.empty())
        {
            continue;
        }
        from = find(flow.start);
        to = flow.end ? find(*flow.end) : last;
        std::vector<double> goodputs = spread(flow.sums[BYTES], 1);
        // The report leaves out bytes that had arrived, beyond a gap, before the window.
        double excess = std::accumulate(goodputs.begin(), goodputs.end(), -flow.bytes);
        for (double& value : goodputs)
        {
            const double part = std::clamp(excess, 0.0, value);
            value = 8 * (value - part) / series.interval;
            excess -= part;
        }
        series.tracks.push_back({flow.name, "goodput", from, std::move(goodputs)});
        for (const auto& [measure, sum] :
             {std::pair("delay", DELAY), std::pair("cwnd", CWND), std::pair("rtt", RTT)})
        {
            // A mean over nothing is not a number.
            if (!flow.sums[sum + 1].values.empty())
            {
                std::vector<double> means = spread(flow.sums[sum], sum == CWND ? 1 : second);
                const std::vector<double> over = spread(flow.sums[sum + 1], 1);
                std::transform(means.begin(),
                               means.end(),
                               over.begin(),
                               means.begin(),
                               std::divides());
                series.tracks.push_back({flow.name, measure, from, std::move(means)});
            }
        }
    }
    return series;
}

} // namespace ns3::ipa
