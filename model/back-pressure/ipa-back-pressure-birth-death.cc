/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "internal/ipa-back-pressure-checks.h"
#include "ipa-back-pressure.h"

namespace ns3::ipa
{

using namespace back_pressure;

namespace
{

/// The mean time that one cycle of pause and release spends in a mode.
struct Phase
{
    double time{0}; //!< At all levels
    double area{0}; //!< The integral of the content
    double last{0}; //!< At the level that was added last
    double unit{1}; //!< These three have been multiplied by it, against overflow

    void Add(double level, double timeThere)
    {
        last = timeThere;
        time += last;
        area += level * last;
        if (time > 1e200)
        {
            for (double* value : {&time, &area, &last, &unit})
            {
                *value *= 1e-100;
            }
        }
    }
};

} // namespace

BirthDeathBackPressureMetrics
BirthDeathBackPressure::Solve() const
{
    CheckValue("arrivalRate", arrivalRate);
    CheckValue("serviceRate", serviceRate);
    CheckValue("pausedArrivalRate", pausedArrivalRate, true);
    CheckValue("pausedServiceRate", pausedServiceRate);
    Require(highThreshold <= MAX_THRESHOLD, "highThreshold must be at most ", MAX_THRESHOLD);
    Require(lowThreshold < highThreshold, "lowThreshold must be below highThreshold");
    Require(pausedArrivalRate < pausedServiceRate,
            "the model is unstable: while paused, packets must arrive more slowly than they leave");
    BirthDeathBackPressureMetrics metrics;
    const double drain = pausedServiceRate - pausedArrivalRate;
    CheckPrecision(pausedServiceRate / drain, "the model is very close to unstable", metrics);

    // A free phase crosses each step between the thresholds once more up than down, and each lower
    // step equally often. Summing level by level needs no special case for equal rates.
    Phase free;
    for (uint32_t level = highThreshold; level-- > 0;)
    {
        const double surplus = level >= lowThreshold ? free.unit : 0;
        free.Add(level, (serviceRate * free.last + surplus) / arrivalRate);
    }
    // A paused phase is a chain of M/M/1 busy periods, each on top of one level less.
    const double steps = highThreshold - lowThreshold;
    metrics.meanPausedTime = steps / drain;
    metrics.meanFreeTime = free.time / free.unit;
    const double pausedContent = lowThreshold + (steps - 1) / 2 + pausedServiceRate / drain;

    const double cycle = free.time + metrics.meanPausedTime * free.unit;
    metrics.pausedShare = metrics.meanPausedTime / cycle * free.unit;
    metrics.emptyShare = free.last / cycle;
    metrics.signalRate = 2 / cycle * free.unit;
    metrics.throughput = arrivalRate * free.time / cycle + pausedArrivalRate * metrics.pausedShare;
    metrics.meanContent = free.area / cycle + pausedContent * metrics.pausedShare;
    metrics.meanDelay = metrics.meanContent / metrics.throughput;
    if (metrics.signalRate < 1e-300)
    {
        NoteUnderflow(metrics);
    }
    return metrics;
}

} // namespace ns3::ipa
