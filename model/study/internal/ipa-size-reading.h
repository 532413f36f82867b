/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_SIZE_READING_H
#define IPA_SIZE_READING_H

#include "ipa-sized-setting.h"

#include "ns3/ipa-recording.h"

#include <array>

namespace ns3::ipa
{

/// A measure of the curves.
struct SizeMeasure
{
    const char* name;           //!< In JSON and CSV
    double SizeReading::*field; //!< In a reading
    Unit unit;                  //!< Of its values
};

/// All of them.
inline constexpr std::array<SizeMeasure, 10> SIZE_MEASURES = {
    {{"goodput", &SizeReading::goodput, unit::BIT_RATE},
     {"delay", &SizeReading::delay, unit::SECONDS},
     {"p99Delay", &SizeReading::p99Delay, unit::SECONDS},
     {"loss", &SizeReading::loss, unit::PACKETS},
     {"transferTime", &SizeReading::transferTime, unit::SECONDS},
     {"utilization", &SizeReading::utilization, unit::NONE},
     {"lossRatio", &SizeReading::lossRatio, unit::NONE},
     {"fairness", &SizeReading::fairness, unit::NONE},
     {"minGoodput", &SizeReading::minGoodput, unit::BIT_RATE},
     {"maxFct", &SizeReading::maxFct, unit::SECONDS}}};

/// The mean of some readings at one value.
struct SizePoint
{
    double value{0};     //!< Or SizeQuestion::AS_IT_IS
    SizeReading mean;    //!< Of SIZE_MEASURES, and of the share in transfers
    SizeReading error;   //!< Half the widths of the 95% intervals; not numbers where there are none
    std::size_t runs{0}; //!< How many readings
    double kept{NAN}; //!< The share of the best, from the run numbers that the two have in common
};

/// @return the mean of independent readings, without a value
SizePoint AverageReadings(const std::vector<SizeReading>& readings);

/**
 * @param outcome of a run
 * @param setting whose flows count
 * @param goals what the user demands
 * @param first the reply to the first run
 * @return what the run shows for the setting
 */
SizeReading ReadRun(const Outcome& outcome,
                    const SizedSetting& setting,
                    const std::vector<TypedMeasure>& goals,
                    const RunReply& first);

/**
 * Search for each setting by replaying the first run. Ten parts of that run stand for ten runs.
 * @param recording of the first run
 * @param first its reply
 * @param settings what to size
 * @param keep the share of the best to keep, if any
 * @param goals what else is demanded
 * @return a decision on each setting, which a real run has yet to bear out
 * @throws Error if replay cannot change a setting
 */
std::vector<SizeDecision> DecideByReplay(const Recording& recording,
                                         const RunReply& first,
                                         const std::vector<SizedSetting>& settings,
                                         std::optional<double> keep,
                                         const std::vector<TypedMeasure>& goals);

} // namespace ns3::ipa

#endif // IPA_SIZE_READING_H
