/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_NETWORK_STEPPER_H
#define IPA_NETWORK_STEPPER_H

#include "ipa-hop-table.h"
#include "ipa-queue-stepper.h"

#include <array>
#include <memory>
#include <vector>

namespace ns3::ipa
{

/**
 * Advances a whole network by one step, queue after queue, at a cost proportional to its hops.
 *
 * A hop holds n of its queue's N packets, with dn/dt = a (1 - B) - mu U n / N for arrivals a. So a
 * flow is thinned where it is blocked, and a backlog leaves along the routes of those who made it.
 *
 * A queue in equilibrium rests: it is not solved again until what feeds it has changed.
 */
class NetworkStepper
{
  public:
    /// A queue that has traffic.
    struct Server
    {
        uint32_t queue{0};     //!< Its index in the network
        bool up{true};         //!< Whether it works
        bool awake{true};      //!< Whether it is solved in every try
        bool pending{false};   //!< Whether it is still to be solved in this try
        bool balanced{false};  //!< Whether the last try found it in equilibrium
        uint8_t buffer{0};     //!< Which of the two lists holds its hops' committed contents
        double capacity{0};    //!< K
        double slack{0};       //!< By how much its arrival rate may change without solving it again
        uint32_t firstEdge{0}; //!< Where the queues that it feeds start in m_drifts
        double nominalRate{0}; //!< Its service rate
        double serviceRate{0}; //!< The same without the packets that return at once
        StageRates arrivalRates{}; //!< In the last try
        QueueStep step;            //!< The last try
        double triedScale{0};      //!< What makes the hops' tried contents sum to the tried size
        double scale{0};           //!< The same for the committed contents
        QueueState state;          //!< As committed
        double arrivals{0};        //!< Packets offered so far
        double loss{0};            //!< Packets blocked so far
        double failureLoss{0};     //!< Packets lost so far because it was down
    };

    /**
     * @param network a valid network, which must outlive this object
     * @param options the method and the tolerance
     */
    NetworkStepper(const QueueingNetwork& network, const TransientOptions& options);

    /// @return the time of the next change to a rate or route; infinite if there is none
    double GetNextChange() const;

    /// Applies the changes that are due at GetNextChange().
    void ApplyChanges();

    /// @return at how many different times before the given one something changes
    std::size_t CountChanges(double before) const;

    /// Tries a step. @return whether the rates around every loop settled
    bool Try(double duration);

    /// Makes the last try, of that duration, the state.
    void Commit(double duration);

    /// @return the queues that have traffic
    const std::vector<Server>& GetServers() const;

    /// Writes what each flow has delivered, and its present throughput.
    void ReportFlows(std::vector<FlowTransient>& flows) const;

    /// @return how often a packet of the routing matrix that entered its loop has passed a server
    double GetMeanPasses(uint32_t position) const;

    /// @return the number of hops
    std::size_t GetHopCount() const;

    /// @return the hops and states updated so far
    double GetWork() const;

  private:
    /// Something that changes at a set time.
    struct Change
    {
        /// What changes.
        enum Kind
        {
            SOURCE_RATE,  //!< The rate in a slot
            SERVICE_RATE, //!< The rate at a position
            UP,           //!< Whether a position works
            ROUTE,        //!< The number of a flow's route
            MATRIX,       //!< Some routing probability
        };

        double time;    //!< When
        Kind kind;      //!< What
        uint32_t index; //!< Which
        double value;   //!< To what
    };

    /// Lists the changes of a network in order of time.
    void ListChanges(const QueueingNetwork& network);

    /// Takes a queue down or brings it up.
    void SetUp(uint32_t position, bool up);

    /// Solves a group of queues that feed one another. @return whether their rates settled
    bool SolveGroup(uint32_t begin, uint32_t end, double duration);

    /// Sums the rates that reach a queue, and tries its step.
    void SolveQueue(uint32_t position, double duration);

    /**
     * Divides the output and content of the queue that was just solved among its hops.
     * @return by how much their outputs have changed in all
     */
    double ShareOut(uint32_t position, double duration);

    /// Wakes the queues that a change of a queue's outputs disturbs.
    /// @return whether one of them comes earlier in the order
    bool PassOn(uint32_t position, double change);

    /// @return the error in the arrival rate of a queue just solved that is well within tolerance
    double FindSlack(uint32_t position, double duration) const;

    /// Counts the packets of the routing matrix that enter a loop and pass its queues.
    void CountPasses(uint32_t begin, uint32_t group, double duration);

    double m_tolerance;                            //!< As in the options
    QueueOrder m_order;                            //!< The order of solving
    HopTable m_hops;                               //!< Who feeds whom
    std::unique_ptr<QueueStepper> m_stepper;       //!< The method
    std::vector<Server> m_servers;                 //!< For each position
    std::vector<StageRates> m_rates;               //!< For each slot
    std::array<std::vector<double>, 2> m_contents; //!< Packets in each hop, up to a Server's scale
    std::vector<StageRates> m_hopArrivals;         //!< Scratch: what reaches the hops of one queue
    std::vector<double> m_drifts;    //!< For each queue fed by another, the change it has not seen
    std::vector<double> m_delivered; //!< For each flow
    std::vector<double> m_passes;    //!< For each position in a loop, packets served
    std::vector<double> m_entries;   //!< For each group, packets admitted from outside it
    std::vector<Change> m_changes;   //!< In order of time
    std::size_t m_nextChange{0};     //!< The first that has not been applied
    double m_work{0};                //!< Hops and states updated
};

} // namespace ns3::ipa

#endif // IPA_NETWORK_STEPPER_H
