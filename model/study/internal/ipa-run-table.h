/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_RUN_TABLE_H
#define IPA_RUN_TABLE_H

#include "ipa-program-runs.h"

#include "ns3/ipa-table.h"

namespace ns3::ipa
{

/// The file of --runsCsv: a row for each run and flow, and one for a run that has no flow.
class RunTable
{
  public:
    RunTable();

    /// Add the rows of a run, whose values are numbers or come from ProgramRuns::Choose().
    void Add(const Job& job, const Outcome& outcome);

    /// Add all of a study's runs from now on, if the flags ask for the file.
    void Follow(ProgramRuns& runs, const StudyFlags& flags);

    Table table; //!< A column for each setting, then those of the runs and the flows

  private:
    std::ptrdiff_t m_settings{0}; //!< The columns of settings
};

/// @return a number for CSV, or an empty cell, which pandas and R read as a missing value
Cell NumberOrBlank(double number);

/// @return the codes of some warnings, each once, with spaces between
std::string ListCodes(const std::vector<Warning>& warnings);

} // namespace ns3::ipa

#endif // IPA_RUN_TABLE_H
