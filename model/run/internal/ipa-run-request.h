/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_RUN_REQUEST_H
#define IPA_RUN_REQUEST_H

#include "../../ports/internal/ipa-port-facts.h"

#include "ns3/ipa-choices.h"
#include "ns3/ipa-executor.h"

#include <map>
#include <optional>
#include <string>
#include <vector>

// What is asked of one run, and the reply. ipa-study sends them as text to and from the library
// that it preloads into a user's program. Journals keep the replies of first runs.

namespace ns3::ipa
{

/// The environment variable that holds a RunRequest.
constexpr const char* REQUEST_VARIABLE = "IPA_STUDY_REQUEST";

/// The TypeId of the simulator that serves it.
constexpr const char* STUDY_SIMULATOR = "ns3::ipa::StudySimulator";

/// After the reply's path: a file with a byte for each simulation, which the one that runs locks.
constexpr const char* SIMULATIONS_SUFFIX = ".simulations";

/// A job asks for Outcome::series by having this among its values.
constexpr const char* WITH_SERIES = "with series";

/// How to change and measure one run of the program. Times are in seconds.
struct RunRequest
{
    ParameterValues values;                   //!< Parameters of the network, to be set
    Choices choices;                          //!< Resolved ones, which are made before that
    std::map<std::string, std::string> units; //!< Parameters to look up, and any unit they need
    std::map<std::string, std::string> flags; //!< Those that were added to the program's own
    bool forcesRun{false};                    //!< Whether to overrule the program's run number
    uint64_t run{0};                          //!< With this one
    double jitter{0};                //!< The longest shift of a start; negative to choose one
    bool lengthensLinks{true};       //!< False for an older journal, whose runs did not
    bool findsJitter{false};         //!< Whether to work out RunReply::jitter
    double warmUp{0};                //!< What is not measured
    double stop{0};                  //!< When to cut the simulation short; 0 for never
    uint32_t simulation{1};          //!< Which of the program's simulations, counted from 1
    bool watches{true};              //!< Whether to measure anything but the run's length
    bool flows{true};                //!< Whether to measure flows
    bool series{false};              //!< Whether to measure the course of the run
    bool gradients{true};            //!< Whether to work out gradients
    bool rateGradients{true};        //!< Whether to work out gradients of link rates
    bool records{false};             //!< Whether to record the run in any case
    bool exact{false};               //!< Whether to take the gradients from replay
    bool dithers{false};             //!< Whether to take them from dither
    std::vector<std::string> dither; //!< What to dither; if empty, what governs congested ports
    bool tunes{false};               //!< Whether it is the optimizer's, and notes how steady it is
    double jobDither{0};             //!< Job::dither, for a run of the optimizer
    std::map<std::string, std::pair<double, double>> bounds; //!< Within which that stays, by name
    bool isForUser{false};      //!< Whether the program is to go on, as it would without us
    int progressDescriptor{-1}; //!< Where to say how far a long run has come, if anywhere
    bool endsHang{false};       //!< Whether to end the program if it stands still for long
    std::string recordingPath;  //!< Where to save a recording that can be replayed, if at all
    std::string replyPath;      //!< Where to save the RunReply
};

/// What came of a RunRequest.
struct RunReply
{
    Outcome outcome;                          //!< The report and the run's length, or an error
    uint64_t run{0};                          //!< The run number that the program had
    bool ranOut{false};                       //!< Whether it ended for want of events
    bool wasCut{false};                       //!< Whether RunRequest::stop or Ctrl-C ended it
    bool hasExited{false};                    //!< Whether the program ended within Simulator::Run()
    bool hasRecording{false};                 //!< Whether it has saved one
    double wallSeconds{0};                    //!< How long the program took
    double jitter{0};                         //!< The shift that suits it; 0 without senders
    std::map<std::string, Parameter> lookUps; //!< By the names in RunRequest::units
    std::map<std::string, PortFacts> ports;   //!< Where packets waited, in a run for sizing
    std::map<std::string, std::string> code;  //!< For WriteCode(), of the lookUps in such a run
};

/// @return the request as text
std::string EncodeRequest(const RunRequest& request);

/// @return the request from EncodeRequest()
RunRequest DecodeRequest(const std::string& text);

/// @return a reply's outcome, with all the rest as its details
Outcome PackReply(const RunReply& reply);

/// @return the reply from PackReply()
RunReply UnpackReply(Outcome outcome);

/// Save a reply, whole or not at all.
void WriteReply(const RunReply& reply, const std::string& path);

/// @return the reply from WriteReply(), if there is one
std::optional<RunReply> ReadReply(const std::string& path);

} // namespace ns3::ipa

#endif // IPA_RUN_REQUEST_H
