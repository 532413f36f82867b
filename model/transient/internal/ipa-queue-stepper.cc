/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-network-stepper.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <boost/math/tools/roots.hpp>
#include <cmath>
#include <limits>
#include <utility>

namespace ns3::ipa
{

namespace
{

// Z-iteration integrates dN/dt = lambda (1 - B) - mu U, where U and B are those of the steady
// M/M/1/K queue that has mean size N, at some load z. The paper's equation for z itself fails in
// doubles near z = 1, so each stage solves for x = -ln z instead. A queue more than half full is
// solved as a queue of its free places, whose arrivals are the services; so z never exceeds 1.

/// One backward Euler stage: find N = start + duration (lambda (1 - B) - mu U).
struct Balance
{
    double capacity;    //!< K, which may be infinite
    double start;       //!< N before the stage
    double duration;    //!< The length of the stage
    double arrivalRate; //!< lambda
    double serviceRate; //!< mu
};

/// A steady queue at a load of at most 1.
struct SteadyQueue
{
    double size;       //!< N
    double empty;      //!< 1 - U
    double busy;       //!< U
    double full;       //!< B
    double relaxation; //!< The derivative of mu U - lambda (1 - B) with respect to N
};

/// @return the terms of 1/expm1(x) beyond 1/x - 1/2, for x below 0.1
double
BernoulliTail(double x)
{
    const double square = x * x;
    return x * (1.0 / 12 - square * (1.0 / 720 - square * (1.0 / 30240 - square / 1209600)));
}

/// @return the steady queue at load exp(-x), and the variance of its size, which is -dN/dx
std::pair<SteadyQueue, double>
SteadyAt(const Balance& balance, double x)
{
    const double k = balance.capacity;
    const double m = k + 1;
    const double z = std::exp(-x);
    const double zToK = std::exp(-k * x);
    const double gap = x > 0.5 ? 1 - z : -std::expm1(-x);
    const double gapM = m * x > 0.5 ? 1 - zToK * z : -std::expm1(-m * x);
    SteadyQueue queue{};
    double variance = 0;
    if (m * x < 0.1)
    {
        queue.size = k / 2 + BernoulliTail(x) - m * BernoulliTail(m * x);
        variance = (m * m - 1) / 12 - (m * m * m * m - 1) * x * x / 240;
    }
    else
    {
        const double cut = m * zToK * z / gapM;
        queue.size = z / gap - cut;
        variance = z / (gap * gap) - m * cut / gapM;
    }
    queue.empty = x > 0 ? gap / gapM : 1 / m;
    queue.full = queue.empty * zToK;
    queue.busy = z * (1 - queue.full);
    queue.relaxation = (balance.serviceRate * queue.empty * queue.size +
                        balance.arrivalRate * queue.full * (k - queue.size)) /
                       variance;
    return {queue, variance};
}

/// @return N for an infinite queue, where U = N / (N + 1) makes the balance a quadratic
double
SolveInfinite(const Balance& balance, double arrivalRate)
{
    const double supply = balance.start + balance.duration * arrivalRate;
    const double p = 1 + balance.duration * (balance.serviceRate - arrivalRate) - balance.start;
    const double root = std::sqrt(p * p + 4 * supply);
    return p > 0 ? 2 * supply / (p + root) : (root - p) / 2;
}

/// @return the root of a balance in which the capacity matters, given N for an infinite queue
SteadyQueue
SolveFinite(const Balance& balance, double infiniteSize)
{
    // The unknown is x + offset, so that relative precision has a meaning at load 1.
    const double offset = 1 / (balance.capacity + 1);
    const auto residual = [&balance, offset](double shifted) {
        const double x = std::max(0.0, shifted - offset);
        const auto [queue, variance] = SteadyAt(balance, x);
        const double lambda = balance.arrivalRate;
        const double mu = balance.serviceRate;
        const double outflow = x > 0.5 ? mu * queue.busy - lambda * (1 - queue.full)
                                       : (mu - lambda + mu * std::expm1(-x)) * (1 - queue.full);
        return std::make_pair(queue.size - balance.start + balance.duration * outflow,
                              -variance * (1 + balance.duration * queue.relaxation));
    };
    // At most half of the arrivals are blocked, which bounds x.
    const double bound = 2 * std::log1p(1 / SolveInfinite(balance, balance.arrivalRate / 2));
    const double guess = std::log1p(1 / infiniteSize);
    constexpr int bits = 24; // of the last correction; Newton's method doubles them
    const double root = boost::math::tools::newton_raphson_iterate(residual,
                                                                   guess + offset,
                                                                   offset / 2,
                                                                   bound + offset,
                                                                   bits);
    return SteadyAt(balance, std::max(0.0, root - offset)).first;
}

/// @return the root of a balance that leaves the queue at most half full
SteadyQueue
SolveLowerHalf(const Balance& balance)
{
    const double size = SolveInfinite(balance, balance.arrivalRate);
    const double empty = 1 / (1 + size);
    const double decay = balance.capacity * empty; // z^K is below exp(-decay)
    if (decay < 40 && size > 1e-17)
    {
        return SolveFinite(balance, size);
    }
    const double busy = size * empty;
    const double full = decay > 700 ? 0 : empty * std::pow(busy, balance.capacity);
    return {size, empty, busy, full, balance.serviceRate * empty * empty};
}

/// Solves a balance. @return the rate of relaxation
double
Solve(const Balance& balance, QueueState& state)
{
    const auto& [k, start, duration, lambda, mu] = balance;
    // The sign of the residual at load 1 tells in which half the root lies.
    if (std::isinf(k) || (k / 2 - start) * (k + 1) + duration * (mu - lambda) * k >= 0)
    {
        const SteadyQueue packets = SolveLowerHalf(balance);
        state = {{packets.size, packets.busy, packets.full}, 1 - packets.full};
        return packets.relaxation;
    }
    const SteadyQueue places = SolveLowerHalf({k, k - start, duration, mu, lambda});
    state = {{k - places.size, 1 - places.full, places.empty}, places.busy};
    return places.relaxation;
}

/// Z-iteration, whose state is one number for each queue.
class ZStepper : public QueueStepper
{
  public:
    explicit ZStepper(const std::vector<uint32_t>& capacities)
    {
        m_queues.reserve(capacities.size());
        for (const uint32_t capacity : capacities)
        {
            m_queues.push_back({capacity == QueueingNetwork::UNLIMITED
                                    ? std::numeric_limits<double>::infinity()
                                    : capacity});
        }
    }

    std::size_t Try(uint32_t queue,
                    double duration,
                    const StageRates& arrivalRates,
                    double serviceRate,
                    QueueStep& step) override
    {
        auto& [capacity, size, tried] = m_queues[queue];
        auto& [whole, first, second] = step.stages;
        const double half = duration / 2;
        const double wholeRelaxation =
            Solve({capacity, size, duration, arrivalRates[WHOLE_STEP], serviceRate}, whole);
        Solve({capacity, size, half, arrivalRates[FIRST_HALF], serviceRate}, first);
        step.relaxation =
            std::min(wholeRelaxation,
                     Solve({capacity, first.meanSize, half, arrivalRates[SECOND_HALF], serviceRate},
                           second));

        // Extrapolate, but at most halfway to empty or full.
        const double extrapolated = std::clamp(2 * second.meanSize - whole.meanSize,
                                               second.meanSize / 2,
                                               (second.meanSize + capacity) / 2);
        tried = extrapolated < 1e-100 ? 0 : extrapolated; // subnormal numbers are slow
        if (tried == second.meanSize)
        {
            step.end = second;
        }
        else
        {
            Solve({capacity, tried, 0, 0, 0}, step.end);
        }
        constexpr std::size_t costInHops = 20;
        return costInHops;
    }

    void Commit(uint32_t queue) override
    {
        m_queues[queue].size = m_queues[queue].tried;
    }

    void Empty(uint32_t queue) override
    {
        m_queues[queue].size = 0;
    }

  private:
    /// The state of a queue.
    struct MeanSize
    {
        double capacity; //!< K
        double size{0};  //!< N as committed
        double tried{0}; //!< N after the last try
    };

    std::vector<MeanSize> m_queues; //!< The queues
};

// The Kolmogorov equations of each queue. Only the window of sizes that have any probability is
// stored, so a lightly loaded, a full or an infinite queue costs far less than K states.

/// Probabilities below this at the ends of a window are dropped.
constexpr double NEGLIGIBLE = 1e-20;

/// The most states of all windows together.
constexpr std::size_t MAX_STATES = 100000000;

/// The probabilities of consecutive queue sizes.
struct SizeWindow
{
    uint64_t first{0};                    //!< The smallest size
    std::vector<double> probabilities{1}; //!< From that size up

    /// @return one more than the largest size
    uint64_t End() const
    {
        return first + probabilities.size();
    }

    /// @return the probability of any size
    double At(uint64_t size) const
    {
        return size >= first && size < End() ? probabilities[size - first] : 0;
    }
};

/// Drops the negligible ends of a window and makes it sum to 1. @return its measures
QueueState
Tidy(SizeWindow& window, uint64_t capacity)
{
    std::vector<double>& p = window.probabilities;
    const auto matters = [](double probability) { return probability >= NEGLIGIBLE; };
    p.erase(std::find_if(p.rbegin(), p.rend(), matters).base(), p.end());
    const auto begin = std::find_if(p.begin(), p.end(), matters);
    window.first += begin - p.begin();
    p.erase(p.begin(), begin);

    double inner = 0; // all but the two ends, so that neither U nor 1 - B is a difference
    double moment = 0;
    double offset = 1;
    for (std::size_t i = 1; i + 1 < p.size(); ++i, ++offset)
    {
        inner += p[i];
        moment += offset * p[i];
    }
    const double low = p.front();
    const double high = p.size() > 1 ? p.back() : 0;
    const double total = low + inner + high;
    const double scale = 1 / total;
    if (std::abs(total - 1) > 1e-14)
    {
        std::for_each(p.begin(), p.end(), [scale](double& probability) { probability *= scale; });
    }
    QueueState state;
    state.meanSize = static_cast<double>(window.first) + (moment + offset * high) * scale;
    state.utilization = window.first == 0 ? (inner + high) * scale : 1;
    if (window.End() > capacity)
    {
        state.blocking = p.back();
        state.admission = p.size() > 1 ? (low + inner) * scale : 0;
    }
    return state;
}

/// The birth-death equations, stepped implicitly.
class BirthDeathStepper : public QueueStepper
{
  public:
    explicit BirthDeathStepper(const std::vector<uint32_t>& capacities)
        : m_capacities(capacities),
          m_committed(capacities.size()),
          m_tried(capacities.size()),
          m_states(capacities.size())
    {
    }

    std::size_t Try(uint32_t queue,
                    double duration,
                    const StageRates& arrivalRates,
                    double serviceRate,
                    QueueStep& step) override
    {
        const uint64_t capacity = m_capacities[queue];
        const auto advance = [&](StepStage stage, double length, const SizeWindow& from) {
            Advance(from,
                    length * arrivalRates[stage],
                    length * serviceRate,
                    capacity,
                    m_stages[stage]);
            step.stages[stage] = Tidy(m_stages[stage], capacity);
        };
        advance(WHOLE_STEP, duration, m_committed[queue]);
        advance(FIRST_HALF, duration / 2, m_committed[queue]);
        advance(SECOND_HALF, duration / 2, m_stages[FIRST_HALF]);

        const SizeWindow& coarse = m_stages[WHOLE_STEP];
        const SizeWindow& fine = m_stages[SECOND_HALF];
        SizeWindow& tried = m_tried[queue];
        m_states -= tried.probabilities.size();
        tried = fine;
        double gap = 0; // between the two distribution functions
        step.hiddenError = 0;
        for (uint64_t size = std::min(coarse.first, fine.first); size < fine.End(); ++size)
        {
            const double difference = fine.At(size) - coarse.At(size);
            gap += difference;
            step.hiddenError = std::max(step.hiddenError, std::abs(gap));
            if (size >= fine.first)
            {
                double& probability = tried.probabilities[size - fine.first];
                probability = std::max(probability + difference, probability / 2);
            }
        }
        step.end = Tidy(tried, capacity);
        m_states += tried.probabilities.size();
        Require(m_states <= MAX_STATES,
                "the birth-death method needs more than ",
                MAX_STATES,
                " states here; use Z-iteration");
        constexpr std::size_t costInHops = 4;
        return costInHops * (coarse.probabilities.size() + 10);
    }

    void Commit(uint32_t queue) override
    {
        m_committed[queue] = m_tried[queue];
    }

    void Empty(uint32_t queue) override
    {
        m_committed[queue] = {};
    }

  private:
    /**
     * One backward Euler stage. The tridiagonal elimination tracks by how much each pivot exceeds
     * its off-diagonal, so it never subtracts and small probabilities keep their precision.
     */
    void Advance(const SizeWindow& from,
                 double births,
                 double deaths,
                 uint64_t capacity,
                 SizeWindow& to)
    {
        // A stage spreads probability in geometric tails. Where the cap cuts them short, the
        // halves get further than the whole step, and the error estimate rejects it.
        const double drift = births - deaths;
        const double sum = births + deaths;
        const double limitPivot = (1 + sum + std::sqrt(1 + 2 * sum + drift * drift)) / 2;
        const auto reach = [&from, limitPivot](double moves) {
            const double decay = std::log(limitPivot / moves);
            const double cap = 2 * static_cast<double>(from.probabilities.size()) + 1000;
            const double needed = -std::log(NEGLIGIBLE);
            return static_cast<uint64_t>(decay * cap > needed ? std::ceil(needed / decay) : cap);
        };
        to.first = from.first - (deaths > 0 ? std::min(from.first, reach(deaths)) : 0);
        const uint64_t end = std::min(capacity + 1, from.End() + (births > 0 ? reach(births) : 0));
        const std::size_t count = end - to.first;
        to.probabilities.assign(count, 0);
        double* const p = to.probabilities.data();
        std::copy(from.probabilities.begin(),
                  from.probabilities.end(),
                  p + (from.first - to.first));

        m_backFactors.resize(count);
        double excess = 1;
        double inverse = 1 / (births + excess);
        double carried = 0;
        bool converged = false;
        for (std::size_t i = 0; i + 1 < count; ++i)
        {
            p[i] = p[i] * inverse + carried * (births * inverse);
            carried = p[i];
            m_backFactors[i] = deaths * inverse;
            if (!converged)
            {
                const double next = 1 + m_backFactors[i] * excess;
                converged = next <= excess; // it rises to a limit, after which no division is due
                excess = next;
                inverse = 1 / (births + excess);
            }
        }
        carried = p[count - 1] = (p[count - 1] + births * carried) / excess;
        for (std::size_t i = count - 1; i-- > 0;)
        {
            carried = p[i] += m_backFactors[i] * carried;
        }
    }

    std::vector<uint32_t> m_capacities;  //!< K of each queue
    std::vector<SizeWindow> m_committed; //!< The state of each queue
    std::vector<SizeWindow> m_tried;     //!< The same after its last try
    std::size_t m_states;                //!< The size of all tried windows
    std::array<SizeWindow, 3> m_stages;  //!< Scratch: the end of each stage
    std::vector<double> m_backFactors;   //!< Scratch: the factors of back substitution
};

} // namespace

std::unique_ptr<QueueStepper>
MakeQueueStepper(TransientMethod method, const std::vector<uint32_t>& capacities)
{
    if (method == TransientMethod::Z_ITERATION)
    {
        return std::make_unique<ZStepper>(capacities);
    }
    return std::make_unique<BirthDeathStepper>(capacities);
}

} // namespace ns3::ipa
