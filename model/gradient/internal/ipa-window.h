/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_WINDOW_H
#define IPA_WINDOW_H

#include "ipa-network-spec.h"
#include "ipa-port-model.h"

#include "ns3/ipa-statistics.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace ns3::ipa
{

/**
 * Turns sums since the start of the run into totals over a window that can be opened, closed and
 * reset, with standard errors by batch means. The window is cut into 16 to 31 batches of equal
 * length, which merge in pairs as it grows, so its memory is bounded.
 *
 * Each call takes the current value of every sum. Sums may be added at the end, starting from zero.
 */
class Window
{
  public:
    using Sums = std::vector<Measures>;

    /// A stretch of time for which the window was open.
    struct Span
    {
        Tick begin; //!< When it opened
        Tick end;   //!< When it closed, or NEVER
    };

    void Open(const Sums& sums, Tick now)
    {
        if (!IsOpen())
        {
            m_offsets = Subtract(sums);
            m_spans.push_back({now, NEVER});
            m_batchEnd = HasBatches() ? now + m_batchLeft : NEVER;
        }
    }

    void Close(const Sums& sums, Tick now)
    {
        if (IsOpen())
        {
            m_offsets = Subtract(sums);
            m_spans.back().end = now;
            m_closedLength += now - m_spans.back().begin;
            m_batchLeft = m_batchEnd - now;
            m_batchEnd = NEVER;
        }
    }

    void Reset(const Sums& sums, Tick now)
    {
        const bool wasOpen = IsOpen();
        *this = Window();
        if (wasOpen)
        {
            Open(sums, now);
        }
    }

    bool IsOpen() const
    {
        return !m_spans.empty() && m_spans.back().end == NEVER;
    }

    /// @return whether batches have a length yet
    bool HasBatches() const
    {
        return m_batchLength > 0;
    }

    /// Starts the batches at a time when the window is open.
    [[gnu::noinline]] void StartBatches(const Sums& sums, Tick now, Tick length)
    {
        AddEdge(sums);
        m_batchLength = length;
        m_batchEnd = now + length;
    }

    /// @return when EndBatch() is due, or NEVER
    Tick GetBatchEnd() const
    {
        return m_batchEnd;
    }

    /// Ends a batch, with the sums at GetBatchEnd().
    [[gnu::noinline]] void EndBatch(const Sums& sums)
    {
        AddEdge(sums);
        if (m_edges.size() > MOST_BATCHES)
        {
            for (std::size_t i = 1; 2 * i < m_edges.size(); ++i)
            {
                m_edges[i] = std::move(m_edges[2 * i]);
            }
            m_edges.resize(MOST_BATCHES / 2 + 1);
            m_batchLength *= 2;
        }
        m_batchEnd += std::min(m_batchLength, NEVER - m_batchEnd);
    }

    /// @return the totals over the window, and their errors
    Sums GetTotals(const Sums& sums, Tick now) const
    {
        Sums totals = IsOpen() ? Subtract(sums) : m_offsets;
        totals.resize(sums.size());
        if (m_edges.size() <= LEAST_BATCHES)
        {
            return totals;
        }
        // The variance of a total is that of a batch, times the number of batches that it spans.
        std::size_t edges = m_edges.size();
        double spanned = static_cast<double>(GetLength(now)) / static_cast<double>(m_batchLength);
        // Many runs go on after their sources have stopped. That silence is no randomness, and nor
        // is the early end of the batch before it.
        const std::size_t quiet = CountQuietEdges(totals);
        if (quiet > 0 && edges > LEAST_BATCHES + quiet)
        {
            edges -= quiet;
            spanned -= static_cast<double>(quiet);
        }
        const double scale = std::sqrt(static_cast<double>(edges - 1) * spanned);
        for (std::size_t i = 0; i < totals.size(); ++i)
        {
            const auto error = [this, i, edges, scale](std::size_t field) {
                const auto at = [=](const Edge& edge) {
                    return i < edge.size() ? edge[i][field] : 0;
                };
                SampleMean mean;
                for (std::size_t batch = 1; batch < edges; ++batch)
                {
                    mean.Add(at(m_edges[batch]) - at(m_edges[batch - 1]));
                }
                return scale * mean.GetStandardError();
            };
            totals[i].lossError = error(0);
            totals[i].workloadError = error(1);
            totals[i].sentBytesError = error(2);
        }
        return totals;
    }

    /// @return for how long the window has been open
    Tick GetLength(Tick now) const
    {
        return m_closedLength + (IsOpen() ? now - m_spans.back().begin : 0);
    }

    /// @return when it was open, since the last reset
    const std::vector<Span>& GetSpans() const
    {
        return m_spans;
    }

  private:
    static constexpr std::size_t MOST_BATCHES = 32; //!< At this many they merge
    static constexpr std::size_t LEAST_BATCHES =
        4; //!< With fewer there is no estimate of the error

    /// The loss, workload and bytes sent of each sum at the edge of a batch.
    using Edge = std::vector<std::array<double, 3>>;

    Sums Subtract(const Sums& sums) const
    {
        Sums difference = sums;
        for (std::size_t i = 0; i < m_offsets.size(); ++i)
        {
            Accumulate(difference[i], m_offsets[i], -1);
        }
        return difference;
    }

    /// @return at how many of the last edges the totals were already what they are
    std::size_t CountQuietEdges(const Sums& totals) const
    {
        const auto differs = [&totals](const Edge& edge) {
            return !std::equal(edge.begin(),
                               edge.end(),
                               totals.begin(),
                               totals.end(),
                               [](const auto& then, const Measures& now) {
                                   return then[0] == now.loss && then[1] == now.workload &&
                                          then[2] == now.sentBytes;
                               });
        };
        return std::find_if(m_edges.rbegin(), m_edges.rend(), differs) - m_edges.rbegin();
    }

    void AddEdge(const Sums& sums)
    {
        Edge& edge = m_edges.emplace_back();
        for (const Measures& sum : Subtract(sums))
        {
            edge.push_back({sum.loss, sum.workload, sum.sentBytes});
        }
    }

    std::vector<Span> m_spans; //!< See GetSpans()
    Tick m_closedLength{0};    //!< The length of those that have ended
    Sums m_offsets;            //!< While open, the sums less the totals; else the totals
    std::vector<Edge> m_edges; //!< The start of the first batch, then the end of each
    Tick m_batchLength{0};     //!< In open time
    Tick m_batchEnd{NEVER};    //!< See GetBatchEnd()
    Tick m_batchLeft{0};       //!< While closed, the rest of the current batch
};

} // namespace ns3::ipa

#endif // IPA_WINDOW_H
