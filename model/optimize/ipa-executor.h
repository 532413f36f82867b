/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_EXECUTOR_H
#define IPA_EXECUTOR_H

#include "ns3/ipa-cost.h"
#include "ns3/ipa-time-series.h"

#include <functional>
#include <optional>
#include <string>
#include <vector>

namespace ns3::ipa
{

/**
 * @ingroup ipa-optimize
 * One run of a model that a study asks for.
 */
struct Job
{
    ParameterValues values; //!< The tunables
    uint64_t run{0};        //!< Selects the random numbers, as RngRun does
    bool refine{false};     //!< Whether to record the run and find the integer optimum by replay
    /// If positive, asks for gradients by dithering all tunables by this share. A model may ignore
    /// it.
    double dither{0};
};

/**
 * @ingroup ipa-optimize
 * What came of a job.
 */
struct Outcome
{
    /// The totals of all queues at a moment of the report's window.
    struct Checkpoint
    {
        double seconds{0};  //!< Since the window opened
        double arrivals{0}; //!< So far
        double workload{0}; //!< So far
    };

    Report report;                 //!< The run's report
    std::optional<double> ownCost; //!< A cost that the run worked out itself, and that is added
    double seconds{0};             //!< Simulated seconds, the warm-up included
    ParameterValues refined;       //!< The integer optimum, for a job that asks for it
    std::string error;             //!< Why the run failed; empty if it did not
    /// None, or three: soon after the window opens, in its middle, and shortly before it closes.
    std::vector<Checkpoint> checkpoints;
    /// Numbers that the run reports itself, by their labels, for Cost::Of("output:LABEL").
    std::map<std::string, double> outputs{};
    /// Text that the model keeps with a run for its own use. Executors pass it on unread.
    std::string details{};
    TimeSeries series{}; //!< The course of the run, if that was asked for
};

/**
 * @ingroup ipa-optimize
 * Carries out jobs: here, in other processes, or on other machines.
 */
class Executor
{
  public:
    /// Carries out one job. Equal jobs must give equal outcomes.
    using Model = std::function<Outcome(const Job&)>;

    /// Takes the position of a job in its batch, and its outcome.
    using Receiver = std::function<void(std::size_t, const Outcome&)>;

    virtual ~Executor() = default;

    /**
     * Carry out a batch. A run that fails gives an outcome with an error, and no exception.
     * @param jobs the batch
     * @param receive called once for each job as soon as it has ended, in any order
     */
    virtual void Execute(const std::vector<Job>& jobs, const Receiver& receive) = 0;

    /**
     * Releases differ in how a study plans its runs, and a journal can serve only the plan that it
     * was written for. Plan 1 has no closing comparison, and uses neither ORTHOGONAL nor DITHER.
     * @return the plan that a study is to follow; 2 unless this is an older journal
     */
    virtual uint32_t GetPlanVersion() const;

    /**
     * @param jobs a batch
     * @return their outcomes, in the same order
     */
    std::vector<Outcome> ExecuteAll(const std::vector<Job>& jobs);
};

/**
 * @ingroup ipa-optimize
 * Calls a model in this process, one job after the other. An exception fails only its own job.
 */
class SerialExecutor : public Executor
{
  public:
    /// @param model carries out one job
    explicit SerialExecutor(Model model);

    void Execute(const std::vector<Job>& jobs, const Receiver& receive) override;

  private:
    Model m_model; //!< Carries out one job
};

} // namespace ns3::ipa

#endif // IPA_EXECUTOR_H
