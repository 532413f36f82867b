/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_FLUID_PASS_H
#define IPA_FLUID_PASS_H

#include "ipa-fluid-path.h"
#include "ipa-fluid-stage.h"

namespace ns3::ipa::fluid
{

/// The parameters of a queue: its rate, then its thresholds or its limit.
using Settings = std::vector<Dual>;

/// One pass of a tandem over the path of a run.
class Pass
{
  public:
    /**
     * Simulates the whole run.
     * @param model a valid model
     * @param settings for each queue, with a slope of 1 in the parameter of each lane
     * @param run the run number
     */
    Pass(const FluidModel& model, const std::vector<Settings>& settings, uint64_t run);

    Pass(const Pass&) = delete;
    Pass& operator=(const Pass&) = delete;

    /// @return a queue at the end of the run
    const Stage& GetStage(std::size_t queue) const
    {
        return m_stages[queue];
    }

    /// @return what became of the lanes
    const TieBreaker& GetTies() const
    {
        return m_ties;
    }

  private:
    /// Paths whose sum drives one input of a queue.
    struct Input
    {
        Stage* stage;                             //!< The queue
        std::optional<std::size_t> stream;        //!< The stream; none for the service factor
        std::vector<std::unique_ptr<Path>> paths; //!< The paths
        double nextChange{0};                     //!< When the first of them changes
    };

    /// Makes the stages and their inputs.
    void Build(const FluidModel& model, const std::vector<Settings>& settings, uint64_t run);

    /// Moves an input past its changes up to a time, and hands the new value to its queue.
    static void Advance(Input& input, double time);

    TieBreaker m_ties;           //!< Shared by the stages
    std::deque<Stage> m_stages;  //!< The queues
    std::vector<Input> m_inputs; //!< What drives them
};

} // namespace ns3::ipa::fluid

#endif // IPA_FLUID_PASS_H
