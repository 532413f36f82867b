/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

// Measures, sizes and tunes the buffers of an unchanged ns-3 program:
//
//   ipa-study size -- ./my-script --myFlag=3
//
// The work is in the library, because part of it has to run inside that program.

#include "internal/ipa-study-flags.h"

int
main(int argc, char* argv[])
{
    return ns3::ipa::RunStudyCommand(argc, argv);
}
