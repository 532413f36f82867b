/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_BATCHED_TOTALS_H
#define IPA_BATCHED_TOTALS_H

#include "../../gradient/internal/ipa-window.h"
#include "ipa-observed-network.h"

namespace ns3::ipa
{

/// Cuts the window into batches of time, whose spread gives the standard errors of all sums.
class BatchedTotals
{
  public:
    explicit BatchedTotals(ObservedNetwork& network)
        : m_network(network)
    {
    }

    /// Ends the batches that are due. This must come before each packet event.
    void Pass(Tick now)
    {
        while (now >= m_window.GetBatchEnd())
        {
            EndBatch();
        }
    }

    /// A packet arrives. The first ones show how long a batch should be.
    void NoteArrival(const TrackedPort& port, Tick now)
    {
        if (!m_window.HasBatches())
        {
            SizeBatches(port, now);
        }
    }

    /// Acts on the window, at a time that is not before the latest packet.
    void Control(WindowCommand command, Tick now);

    /// @return the total of each counter over the window, with its errors
    Window::Sums GetTotals(Tick now);

    const Window& GetWindow() const
    {
        return m_window;
    }

  private:
    void SizeBatches(const TrackedPort& port, Tick now);
    void EndBatch();
    const Window::Sums& GetSums(Tick now);

    ObservedNetwork& m_network;  //!< Has the sums
    Window m_window;             //!< Turns them into totals
    Window::Sums m_sums;         //!< Scratch space of GetSums()
    uint64_t m_usedPorts{0};     //!< Ports that have had a packet
    uint64_t m_earlyArrivals{0}; //!< Arrivals in the window before it had batches
    Tick m_firstArrival{0};      //!< The window's length at the first of them
};

} // namespace ns3::ipa

#endif // IPA_BATCHED_TOTALS_H
