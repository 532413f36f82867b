/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_QUEUE_STEPPER_H
#define IPA_QUEUE_STEPPER_H

#include "ns3/ipa-transient-solver.h"

#include <array>
#include <cstdint>
#include <memory>
#include <vector>

// A time step is backward Euler twice over: once whole, and once in two halves. The difference
// estimates the error, and twice the halves less the whole is right to second order. Each of these
// three stages is stable, positive and conserves packets at any step size.

namespace ns3::ipa
{

/// The stages of a step.
enum StepStage
{
    WHOLE_STEP,
    FIRST_HALF,
    SECOND_HALF,
};

/// One rate for each stage.
using StageRates = std::array<double, 3>;

/// A queue at the end of a stage.
struct QueueState : TransientPoint
{
    double admission{1}; //!< 1 - B, without the cancellation
};

/// A step of one queue that has been tried.
struct QueueStep
{
    std::array<QueueState, 3> stages; //!< The end of each stage
    QueueState end;                   //!< The extrapolated end of the step
    double hiddenError{0};            //!< An error in state that the three measures do not show
    double relaxation{0};             //!< How fast an error dies out, per second; 0 if unknown
};

/// Advances single queues under given rates, by one of the methods.
class QueueStepper
{
  public:
    virtual ~QueueStepper() = default;

    /**
     * Try a step from the queue's last committed state.
     * @param queue the queue's index
     * @param duration the length of the step
     * @param arrivalRates the arrival rate in each stage
     * @param serviceRate the service rate
     * @param step receives the outcome
     * @return the work done, in units of one state or hop
     */
    virtual std::size_t Try(uint32_t queue,
                            double duration,
                            const StageRates& arrivalRates,
                            double serviceRate,
                            QueueStep& step) = 0;

    /// @param queue the queue whose last try becomes its state
    virtual void Commit(uint32_t queue) = 0;

    /// @param queue the queue that loses its packets
    virtual void Empty(uint32_t queue) = 0;
};

/// @return a stepper for empty queues of these capacities
std::unique_ptr<QueueStepper> MakeQueueStepper(TransientMethod method,
                                               const std::vector<uint32_t>& capacities);

} // namespace ns3::ipa

#endif // IPA_QUEUE_STEPPER_H
