/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_JOURNAL_H
#define IPA_JOURNAL_H

#include "ns3/ipa-executor.h"

#include <cstdint>
#include <fstream>
#include <map>
#include <optional>
#include <string>

namespace ns3::ipa
{

/**
 * @ingroup ipa-optimize
 * An executor that writes each finished run to a file, and answers from that file when the study
 * is started again. A study that was killed at any moment thus ends as if it had not been.
 *
 * A run is found by its job, so a study may ask for its runs in any order, and for more of them. A
 * description cannot show that the model is still the same, so on resuming one run is repeated, and
 * must come out as recorded. Runs that failed are not kept, and so are tried again.
 */
class Journal : public Executor
{
  public:
    /**
     * @param path the file, in the format ipa-journal/1; it is created if it is absent
     * @param study what identifies the study, in lines, such as Optimizer::Describe()
     * @param executor carries out the jobs that the file does not hold; must outlive the journal
     * @throws Error if the file is damaged, in use, not writable, or from another study
     */
    Journal(std::string path, const std::string& study, Executor& executor);

    ~Journal() override;

    Journal(const Journal&) = delete;
    Journal& operator=(const Journal&) = delete;

    /// @return the number of runs that the file held when it was opened
    std::size_t GetResumedRuns() const;

    void Execute(const std::vector<Job>& jobs, const Receiver& receive) override;

    uint32_t GetPlanVersion() const override;

  private:
    /// @param study what the file's header must hold; it is written if the file is empty
    void Load(const std::string& study);

    /// @param line a line to append and to force to the disk
    void Append(const std::string& line);

    /// @return the outcome of the job with that text, which the file must hold
    Outcome Read(const std::string& job);

    /// Check that the model still gives an outcome from the file.
    void Repeat();

    /// @param outcome a new one, which must be from the same program as those in the file
    void CheckProgram(const Outcome& outcome);

    std::string m_path;     //!< The file
    Executor& m_executor;   //!< Carries out new jobs
    int m_file{-1};         //!< For appending; holds the lock
    std::ifstream m_reader; //!< Stays open, because closing any descriptor would end the lock
    std::map<std::string, std::streamoff> m_offsets; //!< Of the entries, by the text of their job
    std::size_t m_resumed{0};                        //!< The runs that the file held at first
    std::optional<Job> m_unchecked;  //!< The one to repeat, until that has been done
    std::optional<double> m_program; //!< The checksum that its runs give of their program
    uint32_t m_planVersion;          //!< That of the study that began the file
};

} // namespace ns3::ipa

#endif // IPA_JOURNAL_H
