/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-queue-stepper.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cmath>
#include <utility>

// The Kolmogorov equations of each queue. Only the window of sizes that have any probability is
// stored, so a lightly loaded, a full or an infinite queue costs far less than K states.

namespace ns3::ipa
{

namespace
{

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
MakeBirthDeathStepper(const std::vector<uint32_t>& capacities)
{
    return std::make_unique<BirthDeathStepper>(capacities);
}

} // namespace ns3::ipa
