/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_TRANSIENT_WARNINGS_H
#define IPA_TRANSIENT_WARNINGS_H

#include "ipa-network-stepper.h"

#include <vector>

namespace ns3::ipa
{

/// Notices where a transient's numbers are likely to be poor, and words the warnings.
class TransientWarnings
{
  public:
    /**
     * @param network the network, which must outlive this object
     * @param options how it is solved
     */
    TransientWarnings(const QueueingNetwork& network, const TransientOptions& options);

    /// Looks at a queue whose state is being reported.
    void Inspect(const NetworkStepper::Server& server);

    /// Adds the warnings to a finished result, and finds what its flows could not route.
    void Report(const NetworkStepper& stepper, double duration, TransientResult& result) const;

  private:
    /// Reports the flows that were without a working route.
    void ReportUnrouted(double duration, TransientResult& result) const;

    /// Reports the flows that start only after the end.
    void ReportLate(double duration, TransientResult& result) const;

    const QueueingNetwork& m_network; //!< The network
    TransientOptions m_options;       //!< How it is solved
    std::vector<bool> m_smoothing;    //!< For each queue, whether it was often both empty and full
    std::vector<bool> m_nearLoadOne;  //!< Whether it was on the move near load 1
    std::vector<bool> m_tinyBlocking; //!< Whether it was on the move with a small blocking
};

} // namespace ns3::ipa

#endif // IPA_TRANSIENT_WARNINGS_H
