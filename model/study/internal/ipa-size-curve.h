/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_SIZE_CURVE_H
#define IPA_SIZE_CURVE_H

#include "ipa-sized-setting.h"

#include <cmath>
#include <map>
#include <optional>
#include <set>
#include <vector>

namespace ns3::ipa
{

/// What one run shows at a port, or the mean of several, or half the width of its 95% interval.
struct PortReading
{
    double loss{0};         //!< Packets that the port dropped
    double goodput{0};      //!< Of the flows through it, in bit/s
    double delay{0};        //!< Their mean delay in seconds
    double p99Delay{0};     //!< The delay that 99% of their packets kept within
    double bytes{0};        //!< The payload that they delivered
    double transferTime{0}; //!< The mean seconds from a flow's start to its last new payload
    double fct{NAN};        //!< The same for those TCP flows alone that end, if there are any
};

/// The readings at one value of a setting.
struct CurvePoint
{
    std::map<uint64_t, PortReading> runs; //!< By run number
    PortReading mean;                     //!< Over them
    PortReading error;                    //!< Not a number where it is unknown
};

/// @return whether two readings agree but for rounding, as those of identical runs do
bool AreAlike(const PortReading& a, const PortReading& b);

/// @return the mean of each measure
PortReading AverageReadings(const std::vector<PortReading>& readings);

/**
 * Half the width of the 95% interval of each measure's mean. Two runs say little about their own
 * spread, so the variance is that of the first group or that pooled over all, whichever is larger.
 * @param groups independent readings at one value, then those at neighbouring values
 * @return the half-widths; not numbers unless the first group holds two that differ
 */
PortReading EstimateErrors(const std::vector<std::vector<PortReading>>& groups);

/// The curves of one setting, and the search for the least value that keeps most of the goodput.
class SizeCurve
{
  public:
    /**
     * @param setting what is varied
     * @param keep the share of the best goodput that is to be kept
     * @param isExact whether readings come from replay, and so are free of noise and cheap
     */
    SizeCurve(SizedSetting setting, double keep, bool isExact);

    /// Add a run, in place of any earlier one with the same number and value.
    void Add(double value, uint64_t run, const PortReading& reading);

    /// Add the reading of a replay, which brings its own errors.
    void AddExact(double value, const PortReading& reading, const PortReading& error);

    /// Note that a run with a value has failed, so that the value is not proposed again.
    void AddFailure(double value);

    /**
     * @param most how many more values there is room for
     * @return the values to try next: first a coarse grid, then one at a time; none when it is done
     */
    std::vector<double> Propose(std::size_t most) const;

    /// @return the least value tried that keeps enough; there must be a point
    double Recommend() const;

    /// @return whether the gap below that value is too narrow to be worth splitting
    bool IsResolved() const;

    /// @return the values between which the intervals and the gaps leave the right recommendation
    std::pair<double, double> GetDoubt() const;

    /// @return the share of the best goodput, or of the best speed of transfers, in a mean reading
    double GetShare(const PortReading& reading) const;

    /// @return whether the flows deliver a fixed amount, so that their speed stands for goodput
    bool HasFixedTransfers() const;

    /// @return whether goodput still rises at the greatest value tried
    bool RisesAtTop() const;

    /// @return the points by their value
    const std::map<double, CurvePoint>& GetPoints() const;

    /// @return what is varied
    const SizedSetting& GetSetting() const;

  private:
    /// @return a round value well between two others that has not been tried, if there is one
    std::optional<double> Between(double low, double high) const;

    /// @return such a value in the widest gap between some values, if that is wider than a ratio
    std::optional<double> SplitWidest(const std::set<double>& values, double ratio) const;

    /// @return such a value in the gap below the recommendation, if that is too wide
    std::optional<double> SplitKnee() const;

    /// Work out the means and errors, and what is best.
    void Update();

    SizedSetting m_setting;                //!< What is varied
    double m_keep;                         //!< The share to be kept
    bool m_isExact;                        //!< Whether readings come from replay
    std::map<double, CurvePoint> m_points; //!< By value
    std::set<double> m_tried;              //!< Those values, and those that failed
    bool m_hasFixedTransfers{false};       //!< See HasFixedTransfers()
    PortReading m_best;                    //!< The most goodput and bytes, the least time
};

} // namespace ns3::ipa

#endif // IPA_SIZE_CURVE_H
