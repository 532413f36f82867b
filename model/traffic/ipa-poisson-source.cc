/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-poisson-source.h"

#include "ns3/double.h"
#include "ns3/ipa-error.h"
#include "ns3/pointer.h"
#include "ns3/string.h"

#include <cmath>
#include <limits>

namespace ns3::ipa
{

NS_OBJECT_ENSURE_REGISTERED(PoissonSource);

TypeId
PoissonSource::GetTypeId()
{
    static TypeId tid =
        TypeId("ns3::ipa::PoissonSource")
            .SetParent<OpenLoopSource>()
            .SetGroupName("Ipa")
            .AddConstructor<PoissonSource>()
            .AddAttribute("PacketRate",
                          "The mean number of packets per second",
                          DoubleValue(100),
                          MakeDoubleAccessor(&PoissonSource::m_packetRate),
                          MakeDoubleChecker<double>(0, 1e12))
            .AddAttribute("PacketSize",
                          "The payload in bytes, rounded to the nearest whole number",
                          StringValue("ns3::ConstantRandomVariable[Constant=512]"),
                          MakePointerAccessor(&PoissonSource::m_size),
                          MakePointerChecker<RandomVariableStream>());
    return tid;
}

PoissonSource::PoissonSource()
    : m_gaps(CreateObject<ExponentialRandomVariable>())
{
}

int64_t
PoissonSource::AssignStreams(int64_t stream)
{
    m_gaps->SetStream(stream);
    m_size->SetStream(stream + 1);
    return 2;
}

void
PoissonSource::Begin()
{
    m_time = 0;
}

std::optional<OpenLoopSource::Emission>
PoissonSource::Next()
{
    if (m_packetRate == 0)
    {
        return std::nullopt;
    }
    m_time += m_gaps->GetValue(1 / m_packetRate, 0);
    const double size = std::round(m_size->GetValue());
    Require(size >= 0 && size <= std::numeric_limits<int32_t>::max(),
            "PacketSize gave ",
            size,
            ", which is no size of a packet");
    return EmitAt(m_time, static_cast<uint32_t>(size));
}

} // namespace ns3::ipa
