/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_DESCENT_H
#define IPA_DESCENT_H

#include "ipa-feasible-set.h"

#include "ns3/ipa-step-rule.h"

#include <deque>
#include <memory>

namespace ns3::ipa
{

/**
 * Steps that scale tunables together if they are kept in order, as a queue's thresholds are.
 *
 * Raising one threshold mostly shifts loss to the other classes. Its slope is a small difference
 * of large terms, so the ScaleFreeStepRule takes short steps, and creeps along the valley in which
 * all thresholds rise. Those terms cancel in the sum of the slopes, which gets a rule of its own.
 */
class JointSteps
{
  public:
    /// Finds the groups that are tied by their order, and by no other constraint.
    explicit JointSteps(const FeasibleSet& set);

    /**
     * Takes one step.
     * @param tunables with their bounds
     * @param slopes the slope of the cost in each
     * @param next the point to be moved
     */
    void Step(const std::vector<Tunable>& tunables,
              const std::vector<Slope>& slopes,
              TuningPoint& next);

  private:
    /// Tunables that move together.
    struct Group
    {
        std::vector<std::size_t> members; //!< By index
        ScaleFreeStepRule rule;           //!< For their common factor
        double typical{0};                //!< The mean size of its slope
    };

    std::vector<Group> m_groups; //!< Of two or more each
};

/// What one iteration has learnt. Criterion 0 is the cost, and the goals' measures follow.
struct Observation
{
    TuningPoint point;                      //!< Where the runs were, on average
    std::vector<double> levels;             //!< Each criterion
    std::vector<double> weights;            //!< With which each level counts in a mean
    std::vector<std::vector<Slope>> slopes; //!< For each criterion and tunable
    bool isSplit{true}; //!< Whether slopes come in falling and rising terms, or only as their sum
};

/**
 * Stochastic descent under constraints and goals, for a study and for the online controller.
 *
 * A step rule that scales each tunable by itself loses the sizes of the slopes, so projecting its
 * steps would settle at the wrong point of a constraint. Instead each constraint adds a price (its
 * Lagrange multiplier) to the slopes, just high enough that the step satisfies it. A goal becomes
 * such a constraint by taking the logarithm of its measure as linear around the late iterates,
 * or the measure itself where it or its bound is not positive.
 */
class Descent
{
  public:
    /**
     * @param problem a problem from BindProblem()
     * @param rule the step rule, which is copied
     * @param memory the most iterations that are kept for averages
     */
    Descent(const TuningProblem& problem, const StepRule& rule, std::size_t memory);

    /// @return the bounds and constraints
    const FeasibleSet& GetSet() const
    {
        return m_set;
    }

    /// @return where to run next: the iterate, whole where it must be
    const TuningPoint& GetRunPoint() const
    {
        return m_lastWhole;
    }

    /// Take one step.
    void Step(const Observation& observation);

    /// @return the best point as far as is known, whole where it must be
    TuningPoint GetAnswer() const;

    /**
     * @param point a point near the late iterates
     * @param levels the goals' measures there
     * @return whether the late slopes promise a feasible point that meets all goals
     */
    bool CanMeetGoals(const TuningPoint& point, const std::vector<double>& levels) const;

    /// @return whether any criterion has had a slope in that tunable
    bool HadEffect(std::size_t tunable) const
    {
        return m_hadEffect[tunable];
    }

    /// @return whether that tunable's late iterates still had a trend
    bool IsStillMoving(std::size_t tunable) const;

    /**
     * In a narrow valley each tunable's own slope is mostly noise, and its steps are short.
     * @return whether the late slopes clearly promise a gain further along the way taken before
     */
    bool IsStillGaining() const;

  private:
    /// One iteration, as the averages need it.
    struct Record : Observation
    {
        TuningPoint next{}; //!< The iterate after its step
        /// The priced fall of the cost per relative rise of each tunable; 0 at a bound
        std::vector<double> gains{};
    };

    /// A goal's measure over the late iterations.
    struct GoalModel
    {
        TuningPoint point;          //!< The mean point
        double level{0};            //!< The mean measure
        double error{0};            //!< Its standard error
        std::vector<double> slopes; //!< Its mean slopes

        /**
         * @param goal the goal
         * @param at a point
         * @param atLevel the measure there, to which the model is moved
         * @param margin by how much to aim inside the bound
         * @return where the model meets the goal; nothing while the measure has not shown itself
         */
        std::optional<HalfSpace> ToHalfSpace(const Goal& goal,
                                             const TuningPoint& at,
                                             double atLevel,
                                             double margin) const;
    };

    /// @return the index of the first record in a share of all iterations, counted from the last
    std::size_t FindLate(double share) const;

    /// @return the model of that goal
    GoalModel FitGoal(std::size_t goal) const;

    /// @return the goals that have been in sight, each with a margin for its error
    std::vector<HalfSpace> GetGoalSpaces() const;

    /// @return the value that the rule proposes for a tunable, within its bounds
    double Propose(std::size_t tunable, const Slope& slope) const;

    /// @return the least price, up to a multiple of the natural one, that keeps the step inside
    double FindPrice(const HalfSpace& half, const std::vector<Slope>& slopes, double most) const;

    /// @return the slopes with the prices of all constraints and goals
    std::vector<Slope> AddPrices(const std::vector<Slope>& slopes) const;

    FeasibleSet m_set;                              //!< Bounds and constraints
    std::vector<Goal> m_goals;                      //!< The problem's
    std::vector<std::unique_ptr<StepRule>> m_rules; //!< For each tunable
    std::optional<JointSteps> m_jointSteps;         //!< With the default rule and no goals
    TuningPoint m_iterate;                          //!< The present point
    TuningPoint m_lastWhole;                        //!< The latest point that could be rounded
    std::vector<double> m_typical;                  //!< Slope::typical for each tunable
    std::vector<double> m_lastMove;                 //!< Each one's last step, relative to its span
    std::vector<bool> m_hadEffect;                  //!< For each tunable
    std::deque<Record> m_records;                   //!< The latest iterations
    std::size_t m_memory;                           //!< The most that are kept
    std::size_t m_steps{0};                         //!< Iterations so far
};

} // namespace ns3::ipa

#endif // IPA_DESCENT_H
