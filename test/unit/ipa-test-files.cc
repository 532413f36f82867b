/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-test-files.h"

#include "ns3/ipa-error.h"

#include <filesystem>
#include <fstream>
#include <unistd.h>

namespace ns3::ipa::test
{

namespace fs = std::filesystem;

std::string
TestPath(const std::string& name)
{
    return IPA_TEST_DIR "/" + name;
}

std::string
SharedDataPath(const std::string& name)
{
    const std::string path = TestPath("../../shared/data/" + name);
    return fs::exists(path) ? path : "";
}

std::string
ScratchPath(const std::string& name)
{
    struct Folder
    {
        pid_t owner = getpid();
        fs::path path = fs::temp_directory_path() / Concat("ipa-unit-tests-", owner);

        ~Folder()
        {
            if (getpid() == owner) // not in a forked child
            {
                std::error_code ignored;
                fs::remove_all(path, ignored);
            }
        }
    };

    static const Folder folder;
    fs::create_directories(folder.path);
    return (folder.path / name).string();
}

std::string
WriteScratch(const std::string& name, const std::string& content)
{
    std::string path = ScratchPath(name);
    std::ofstream(path, std::ios::binary) << content;
    return path;
}

std::string
Slurp(const std::string& path)
{
    return Concat(std::ifstream(path, std::ios::binary).rdbuf());
}

::testing::AssertionResult
FailsWith(const std::function<void()>& action, const std::string& words)
{
    try
    {
        action();
    }
    catch (const Error& error)
    {
        const bool found = std::string(error.what()).find(words) != std::string::npos;
        return ::testing::AssertionResult(found) << "the message is: " << error.what();
    }
    return ::testing::AssertionFailure() << "nothing was thrown";
}

} // namespace ns3::ipa::test
