/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_CRASH_SITE_H
#define IPA_CRASH_SITE_H

#include <string>

namespace ns3::ipa
{

/**
 * In a forked worker: if it crashes from now on, write the addresses of its calls to a descriptor.
 * This does nothing on a system without backtrace().
 */
void ReportCrashTo(int descriptor);

/**
 * In the process that forked the worker, where the same addresses hold.
 * @param message all that the worker wrote to the descriptor
 * @return the functions in which it crashed, innermost first; empty if they are not known
 */
std::string DescribeCrashSite(const std::string& message);

} // namespace ns3::ipa

#endif // IPA_CRASH_SITE_H
