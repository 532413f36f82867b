/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_JOB_CODEC_H
#define IPA_JOB_CODEC_H

#include "ns3/ipa-executor.h"

#include <optional>
#include <string>
#include <vector>

// Jobs and outcomes as single lines of JSON, for workers and for the journal. Numbers survive
// exactly. Each Decode function throws Error if the text is not what it expects.

namespace ns3::ipa
{

/// A journal's first line.
struct JournalHeader
{
    std::vector<std::string> study; //!< The lines of its description
    uint32_t planVersion;           //!< As Executor::GetPlanVersion() gives it
};

/// One finished run in a journal.
struct JournalEntry
{
    uint64_t index;  //!< Its position in the file; earlier releases found runs by this
    Job job;         //!< What was asked
    Outcome outcome; //!< What came of it
};

/// @return the job as text
std::string EncodeJob(const Job& job);

/// @return the job from EncodeJob()
Job DecodeJob(const std::string& text);

/// @return the outcome as a marked line, which may stand among other text
std::string EncodeOutcome(const Outcome& outcome);

/// @return the last outcome from EncodeOutcome() in a text, if all of it is there
std::optional<Outcome> FindOutcome(const std::string& text);

/// @return a journal's first line, for a study with that description
std::string EncodeJournalHeader(const std::string& study, uint32_t planVersion);

/// @return the header from EncodeJournalHeader()
JournalHeader DecodeJournalHeader(const std::string& text);

/// @return the entry as text, with a checksum
std::string EncodeJournalEntry(const JournalEntry& entry);

/// @return the entry from EncodeJournalEntry()
JournalEntry DecodeJournalEntry(const std::string& text);

/// @return the text's CRC-32
uint32_t GetChecksum(const std::string& text);

/// @return the outcome of a run that failed
Outcome MakeFailure(const std::string& error);

/// In Outcome::outputs: a checksum of the code that has carried out the run.
constexpr const char* PROGRAM_CHECKSUM = "ns3::ipa::Program";

/// Note the program of an outcome, if it names one. @return false if another was known before
bool IsSameProgram(std::optional<double>& known, const Outcome& outcome);

} // namespace ns3::ipa

#endif // IPA_JOB_CODEC_H
