/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_STUDY_COMMAND_H
#define IPA_STUDY_COMMAND_H

namespace ns3::ipa
{

/**
 * The ipa-study command, which measures, sizes and tunes an unchanged ns-3 program.
 * @param argc main's argument count
 * @param argv main's arguments
 * @return main's exit status
 */
int RunStudyCommand(int argc, char* argv[]);

} // namespace ns3::ipa

#endif // IPA_STUDY_COMMAND_H
