/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_NETWORK_STEPPER_H
#define IPA_NETWORK_STEPPER_H

#include "ns3/ipa-queueing-network.h"
#include "ns3/ipa-transient-solver.h"

#include <array>
#include <cstdint>
#include <memory>
#include <vector>

namespace ns3::ipa
{

/**
 * Who feeds whom. A hop is one flow's share of one queue; the traffic of the routing matrix has one
 * hop in each queue too. Rates are kept in slots: one for what leaves each hop, then the sources.
 * The hops of a queue are consecutive, and queues are known by their position in the solving order.
 */
class HopTable
{
  public:
    /// An input of a hop beyond its first.
    struct Feed
    {
        uint32_t hop;  //!< The hop fed
        uint32_t slot; //!< From where
        double share;  //!< The fraction of that slot's rate
    };

    /// The end of a route.
    struct Exit
    {
        uint32_t hop;  //!< The last hop
        uint32_t flow; //!< Its flow
    };

    /// The hops and feeds of a queue.
    struct Span
    {
        uint32_t firstHop{0};     //!< Its first hop, which is that of the matrix if it has one
        uint32_t endHop{0};       //!< One past its last
        uint32_t firstFeed{0};    //!< Its first feed
        uint32_t endFeed{0};      //!< One past its last
        bool hasMatrixHop{false}; //!< Whether traffic of the routing matrix can reach it
        double leavingShare{1};   //!< The fraction of served packets that do not return at once
    };

    /// @param network a valid network, which must outlive the table
    explicit HopTable(const QueueingNetwork& network);

    /// Sends a flow along one of its routes, from the next Rewire() on.
    void SelectRoute(uint32_t flow, uint32_t route);

    /// Brings spans, inputs, feeds and exits up to date with the routes and the matrix at a time.
    void Rewire(double time);

    /// @return the slot of a flow's source
    uint32_t GetFlowSlot(uint32_t flow) const;

    /// @return the slot of the arrivals from outside at a position
    uint32_t GetArrivalSlot(uint32_t position) const;

    /// @return the number of slots; the last one stays zero
    uint32_t GetSlotCount() const;

    /// The position of a queue that has no traffic.
    static constexpr uint32_t NOWHERE = ~uint32_t{0};

    /// The network's index of the queue at each position; queues without traffic are left out
    std::vector<uint32_t> queueAt;
    /// The position after each group of queues that feed one another; most groups have one queue
    std::vector<uint32_t> groupEnds;
    /// For each position, the positions that it feeds
    std::vector<std::vector<uint32_t>> fed;

    std::vector<uint32_t> positions; //!< For each queue of the network
    std::vector<Span> spans;         //!< For each position
    std::vector<uint32_t> inputs;    //!< For each hop, the first slot that feeds it
    std::vector<Feed> feeds;         //!< In order of their hops
    std::vector<Exit> exits;         //!< The ends of present and past routes

  private:
    /// Finds an order in which to solve queues, so that each comes after those that feed it where
    /// it can. It serves every route and routing entry that the network ever has.
    void OrderQueues();

    /// Fills m_routeHops with each hop's rank in its queue, and counts the hops in endHop.
    /// @return the flows in the order in which it took them
    std::vector<uint32_t> RankHops();

    const QueueingNetwork& m_network;     //!< The network
    std::vector<uint32_t> m_routeHops;    //!< The hops of all routes of all flows
    std::vector<uint32_t> m_routeStarts;  //!< Where each route starts in them, and the last ends
    std::vector<uint32_t> m_firstRoutes;  //!< The index in those of each flow's first route
    std::vector<uint32_t> m_destinations; //!< For each hop and flow source, where its output goes
};

// A time step is backward Euler twice over: once whole, and once in two halves. The difference
// estimates the error, and twice the halves less the whole is right to second order. Each of these
// three stages is stable, positive and conserves packets at any step size.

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
        uint32_t queue{0};       //!< Its index in the network
        bool up{true};           //!< Whether it works
        bool feedsOthers{false}; //!< Whether any of its packets go on to another queue
        bool awake{true};        //!< Whether it is solved in every try
        bool pending{false};     //!< Whether it is still to be solved in this try
        bool balanced{false};    //!< Whether the last try found it in equilibrium
        uint8_t buffer{0};       //!< Which of the two lists holds its hops' committed contents
        double capacity{0};      //!< K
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

    /// @return how often a packet of the routing matrix that entered its loop has passed a queue
    double GetMeanPasses(uint32_t queue) const;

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
    HopTable m_hops;                               //!< Who feeds whom, and the order of solving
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
