/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_TEST_SUPPORT_H
#define IPA_TEST_SUPPORT_H

#include "ns3/ipa-error.h"
#include "ns3/test.h"

#include <functional>
#include <string>

namespace ns3::ipa::test
{

/// Declared only to name the type of a test's duration, which ns-3.42 renamed.
template <typename Duration>
Duration DurationOf(void (TestCase::*)(TestCase*, Duration));

/// Opens TestCase's protected AddTestCase to DurationOf.
struct TestCaseAccess : TestCase
{
    using TestCase::AddTestCase;
};

/// The type of a test's duration.
using TestDuration = decltype(DurationOf(&TestCaseAccess::AddTestCase));

/// A test that every build runs.
constexpr TestDuration QUICK_TEST = TestDuration::QUICK;

/// A test too long for an unoptimized build.
constexpr TestDuration EXTENSIVE_TEST = TestDuration::EXTENSIVE;

/// @return whether the action throws an Error whose message contains the words
inline bool
Refuses(const std::function<void()>& action, const std::string& words)
{
    try
    {
        action();
    }
    catch (const Error& error)
    {
        return std::string(error.what()).find(words) != std::string::npos;
    }
    return false;
}

} // namespace ns3::ipa::test

#endif // IPA_TEST_SUPPORT_H
