/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_TRACE_FORMATS_H
#define IPA_TRACE_FORMATS_H

#include "../../io/internal/ipa-text-file.h"

#include "ns3/ipa-packet-trace.h"

#include <optional>

// The readers behind ipa-packet-trace.h.

namespace ns3::ipa
{

/// Checks the packets of a file, collects them and puts them in order.
class TraceBuilder
{
  public:
    /// Times are below this, the year 2112; twice that fits in 64 bits.
    static constexpr int64_t MAX_NANOSECONDS = 4'500'000'000'000'000'000;

    /// The order of the packets that one clock stamped.
    struct Clock
    {
        int64_t slack;                   //!< By how many nanoseconds a packet may be out of order
        const char* advice;              //!< What to do about more than that
        std::optional<int64_t> latest{}; //!< The latest time so far
    };

    /**
     * @param name the file's name
     * @param warnings receives the warnings
     */
    TraceBuilder(std::string name, std::vector<Warning>& warnings);

    /**
     * @param nanoseconds the packet's time, from any origin
     * @param size its bytes on the wire
     * @param clock what stamped it
     */
    void Add(int64_t nanoseconds, double size, Clock& clock);

    /// Adds a warning, with the file's name before its message.
    void Warn(const WarningCode& code, const std::string& message);

    /// @return the packets in order, with times from the first
    PacketTrace Finish();

    PacketTrace packets; //!< Those so far, with their times as given

  private:
    std::string m_name;               //!< Of the file
    std::vector<Warning>& m_warnings; //!< The warnings
    std::size_t m_misplaced{0};       //!< How many were out of order
    int64_t m_largestStep{0};         //!< By how much at most
};

/// @return whether the file starts as pcap or pcapng does
bool IsCapture(InputFile& file);

/// Adds the packets of a pcap or pcapng file.
void ReadCapture(InputFile& file, TraceBuilder& trace);

/// Adds the packets of a table, given its decoded text and the file's name.
void ReadTraceTable(std::string text, const std::string& name, TraceBuilder& trace);

} // namespace ns3::ipa

#endif // IPA_TRACE_FORMATS_H
