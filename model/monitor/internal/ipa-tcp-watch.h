/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_TCP_WATCH_H
#define IPA_TCP_WATCH_H

#include "ipa-flow-table.h"

#include "ns3/node.h"
#include "ns3/tcp-tx-buffer.h"

#include <functional>

namespace ns3::ipa
{

/// The sending half of one TCP socket. The socket keeps this up to date, and is not kept alive by
/// it.
struct TcpWatch
{
    /// @return a watch on the socket of a node that is handing a packet to IP, or null if none is
    static std::shared_ptr<TcpWatch> Open(const Node& node,
                                          const FiveTuple& tuple,
                                          const Packet& packet);

    Ptr<const TcpTxBuffer> buffer;      //!< What the application has written
    uint32_t cwnd{0};                   //!< The congestion window in bytes
    uint32_t threshold{0};              //!< The slow start threshold
    int64_t receiverWindow{NEVER};      //!< In bytes
    Tick rtt{0};                        //!< The smoothed round trip; 0 until it has been measured
    bool isInFirstSlowStart{true};      //!< Whether neither congestion nor ssthresh has ended it
    std::function<void()> beforeChange; //!< If set, called before any of these changes
};

} // namespace ns3::ipa

#endif // IPA_TCP_WATCH_H
