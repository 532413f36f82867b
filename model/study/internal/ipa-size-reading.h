/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_SIZE_READING_H
#define IPA_SIZE_READING_H

#include "../../common/internal/ipa-units.h"
#include "../../run/internal/ipa-run-request.h"
#include "../../size/internal/ipa-size-decision.h"
#include "ipa-study-flags.h"

#include "ns3/ipa-recording.h"

#include <array>

namespace ns3::ipa
{

/// A setting that "ipa-study size" varies, and the traffic by which it is judged.
struct SizedSetting
{
    /// @return the setting that leads, with its present value, which a flag may lack
    const Parameter& GetParameter() const;

    /// @return all values that a run with that one needs; none for the present state
    ParameterValues At(double value) const;

    /// @return whether the flow, or its acknowledgements, pass one of the ports
    bool Touches(const FlowReport& flow) const;

    /// @return the values to try and where to begin, without the demands
    SizeQuestion Ask(bool isReplayed) const;

    std::vector<PortKnob> knobs; //!< The first is in use; the others follow if it has no effect
    std::vector<std::string> passedOver; //!< The settings that have had none
    std::string port;                    //!< The port at which most waits
    std::string description;             //!< Of that port, as its user knows it
    std::set<std::string> ports;         //!< Those that it acts on; none if it may act on any
    std::optional<Varied> range;         //!< If the user has given one
    bool isWhole{false};                 //!< Whether a flag takes only whole numbers
    bool isCapped{false};  //!< Whether its senders would fill any buffer, so that none is ample
    double rate{0};        //!< Of the port while it sends, in bit/s
    double packetBytes{0}; //!< The mean size of its packets
    double roundTrip{0};   //!< The mean of its flows, without queueing
    std::size_t group{0};  //!< As in SizeDecision
    std::size_t turn{0};   //!< As in SizeDecision
    std::map<std::string, std::string> code; //!< The C++ that applies each value, as in PortFacts
};

/// What the first run says there is to size.
struct SizingPlan
{
    std::vector<SizedSetting> settings; //!< The port with the most backlog first
    std::string nothingToSize;          //!< Why there are none, as a sentence
    std::vector<Warning> warnings;      //!< On bottlenecks that are left out
};

/**
 * @param first the reply to the first run
 * @param varied what the user has named; if nothing, the setting that governs each bottleneck
 * @return the settings
 */
SizingPlan PlanSizing(const RunReply& first, const std::vector<Varied>& varied);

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

/// @return whether a run, with all its ports and flows, meets the goals
bool MeetsGoals(const Outcome& outcome, const std::vector<TypedMeasure>& goals);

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
