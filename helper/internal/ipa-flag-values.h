/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_FLAG_VALUES_H
#define IPA_FLAG_VALUES_H

#include "../../model/common/internal/ipa-parse.h"

#include "ns3/data-rate.h"
#include "ns3/ipa-error.h"
#include "ns3/nstime.h"
#include "ns3/queue-size.h"

#include <cmath>
#include <limits>
#include <vector>

// Each of these stores a flag's text in its variable, or throws Error unless it is all one value.

namespace ns3::ipa
{

inline void
ReadFlag(const std::string& text, bool& value)
{
    value = text == "true" || text == "1";
    Require(value || text == "false" || text == "0", Quote(text), " is neither true nor false");
}

inline void
ReadFlag(const std::string& text, uint32_t& value)
{
    value = static_cast<uint32_t>(ParseCount(text, std::numeric_limits<uint32_t>::max()));
}

inline void
ReadFlag(const std::string& text, double& value)
{
    value = ParseNumber(text);
}

inline void
ReadFlag(const std::string& text, std::string& value)
{
    value = text;
}

inline void
ReadFlag(const std::string& text, Time& value)
{
    const double seconds = ParseSeconds(text);
    Require(seconds < Time::Max().GetSeconds() / 2, Quote(text), " is too long for ns-3's clock");
    value = Seconds(seconds);
}

inline void
ReadFlag(const std::string& text, DataRate& value)
{
    value = DataRate(static_cast<uint64_t>(std::llround(ParseBitRate(text))));
}

inline void
ReadFlag(const std::string& text, QueueSize& value)
{
    const BufferSize size = ParseBufferSize(text);
    value = QueueSize(size.inBytes ? QueueSizeUnit::BYTES : QueueSizeUnit::PACKETS, size.value);
}

template <typename T>
void
ReadFlag(const std::string& text, std::vector<T>& values)
{
    values.clear();
    for (const std::string& piece : SplitList(text))
    {
        ReadFlag(piece, values.emplace_back());
    }
    Require(!values.empty(), "the list is empty");
}

} // namespace ns3::ipa

#endif // IPA_FLAG_VALUES_H
