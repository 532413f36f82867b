/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-queue-stepper.h"

#include <algorithm>
#include <boost/math/tools/roots.hpp>
#include <cmath>
#include <limits>
#include <utility>

// Z-iteration integrates dN/dt = lambda (1 - B) - mu U, where U and B are those of the steady
// M/M/1/K queue that has mean size N, at some load z. The paper's equation for z itself fails in
// doubles near z = 1, so each stage solves for x = -ln z instead. A queue more than half full is
// solved as a queue of its free places, whose arrivals are the services; so z never exceeds 1.

namespace ns3::ipa
{

namespace
{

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

} // namespace

std::unique_ptr<QueueStepper>
MakeZStepper(const std::vector<uint32_t>& capacities)
{
    return std::make_unique<ZStepper>(capacities);
}

} // namespace ns3::ipa
