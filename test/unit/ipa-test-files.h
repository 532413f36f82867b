/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_TEST_FILES_H
#define IPA_TEST_FILES_H

#include <functional>
#include <gtest/gtest.h>
#include <string>

namespace ns3::ipa::test
{

/// @return the path of a file under test/
std::string TestPath(const std::string& name);

/// @return the path of a file in the shared/data folder beside the project, or empty without it
std::string SharedDataPath(const std::string& name);

/// @return the path of a file in a folder that is removed when the tests end
std::string ScratchPath(const std::string& name);

/// @return the path of a new scratch file with that content
std::string WriteScratch(const std::string& name, const std::string& content);

/// @return a file's bytes
std::string Slurp(const std::string& path);

/// @return success if the action throws an Error whose message contains the words
::testing::AssertionResult FailsWith(const std::function<void()>& action, const std::string& words);

} // namespace ns3::ipa::test

#endif // IPA_TEST_FILES_H
