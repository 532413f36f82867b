/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_SIZED_SETTING_H
#define IPA_SIZED_SETTING_H

#include "../../common/internal/ipa-units.h"
#include "../../run/internal/ipa-run-request.h"
#include "../../size/internal/ipa-size-decision.h"
#include "ipa-study-text.h"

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

} // namespace ns3::ipa

#endif // IPA_SIZED_SETTING_H
