/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_TRACE_FORMATS_H
#define IPA_TRACE_FORMATS_H

#include "../../io/internal/ipa-input-file.h"
#include "ipa-trace-builder.h"

// The readers behind ipa-packet-trace.h.

namespace ns3::ipa
{

/// @return whether the file starts as pcap or pcapng does
bool IsCapture(InputFile& file);

/// Adds the packets of a pcap or pcapng file.
void ReadCapture(InputFile& file, TraceBuilder& trace);

/// Adds the packets of a table, given its decoded text and the file's name.
void ReadTraceTable(std::string text, const std::string& name, TraceBuilder& trace);

} // namespace ns3::ipa

#endif // IPA_TRACE_FORMATS_H
