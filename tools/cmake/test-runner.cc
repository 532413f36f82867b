/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ns3/test.h"

/// Runs the module's TestSuites against an installed ns-3, which ships no test-runner.
int
main(int argc, char* argv[])
{
    return ns3::TestRunner::Run(argc, argv);
}
