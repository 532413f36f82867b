/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-crash-site.h"

#include "../../common/internal/ipa-command.h"
#include "../../common/internal/ipa-parse.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <array>
#include <boost/core/demangle.hpp>
#include <csignal>
#include <cstdint>
#include <cstring>
#include <dlfcn.h>
#include <filesystem>
#include <unistd.h>
#include <vector>

#if __has_include(<execinfo.h>)
#include <execinfo.h>
#define IPA_HAS_BACKTRACE
#endif

namespace ns3::ipa
{

namespace
{

constexpr std::string_view CRASH_MARK = "\nipa-crash ";
constexpr std::size_t HANDLER_FRAMES = 2; //!< The handler, and the system's call of it
constexpr std::size_t SHOWN_CALLS = 4;

using Calls = std::array<void*, 24>;

#ifdef IPA_HAS_BACKTRACE
int g_descriptor = -1;

void
OnCrash(int number)
{
    Calls calls{};
    backtrace(calls.data(), static_cast<int>(calls.size()));
    if (write(g_descriptor, CRASH_MARK.data(), CRASH_MARK.size()) > 0)
    {
        [[maybe_unused]] const ssize_t written = write(g_descriptor, calls.data(), sizeof(calls));
    }
    raise(number); // which now has its default action again
}
#endif

/// @return a function's name without its result, its template arguments and its parameters
std::string
Shorten(const std::string& function)
{
    std::string name;
    int depth = 0;
    for (const char c : function)
    {
        depth += c == '<' || c == '(' || c == '{' ? 1 : 0;
        if (depth == 0)
        {
            name += c;
        }
        depth -= depth > 0 && (c == '>' || c == ')' || c == '}') ? 1 : 0;
    }
    name.erase(std::min(name.find(" const"), name.size()));
    name.erase(0, name.rfind(' ') + 1);
    return name.erase(0, name.find_first_not_of(':'));
}

/// @return the function at an address, with its line if the file has that; empty if unknown
std::string
NameCall(const void* address)
{
    Dl_info info = {};
    if (dladdr(address, &info) == 0)
    {
        return "";
    }
    if (info.dli_sname)
    {
        return Shorten(boost::core::demangle(info.dli_sname));
    }
    // A program exports none of its own functions, but its file may still list them.
    const auto offset =
        reinterpret_cast<uintptr_t>(address) - reinterpret_cast<uintptr_t>(info.dli_fbase);
    const std::string file = std::filesystem::path(info.dli_fname).filename();
    if (file.rfind("lib", 0) == 0)
    {
        return "";
    }
    const std::vector<std::string> lines = SplitList(
        RunCommand({"addr2line", "-Cfs", "-e", info.dli_fname, Concat(std::hex, offset)}).output,
        '\n');
    if (lines.size() < 2 || lines[0] == "??")
    {
        return Concat(file, "+0x", std::hex, offset);
    }
    const std::string place = lines[1].substr(0, lines[1].find(' '));
    return Shorten(lines[0]) + (place.find('?') == std::string::npos ? " (" + place + ")" : "");
}

/// @return whether a call only carries out the crash, or passes another call on
bool
IsPlumbing(const std::string& name)
{
    const std::array<const char*, 6> starts =
        {"_", "std::", "gsignal", "raise", "abort", "pthread_kill"};
    return name.empty() || std::any_of(starts.begin(), starts.end(), [&name](const char* start) {
               return name.rfind(start, 0) == 0;
           });
}

} // namespace

void
ReportCrashTo([[maybe_unused]] int descriptor)
{
#ifdef IPA_HAS_BACKTRACE
    g_descriptor = descriptor;
    Calls calls;
    backtrace(calls.data(), 1); // the first call loads a library, which a handler must not do
    // The crash may be that the usual stack has overflowed.
    static std::array<char, std::size_t{256} * 1024> memory;
    stack_t stack = {};
    stack.ss_sp = memory.data();
    stack.ss_size = memory.size();
    sigaltstack(&stack, nullptr);
    struct sigaction action = {};
    action.sa_handler = OnCrash;
    action.sa_flags = static_cast<int>(SA_ONSTACK | SA_RESETHAND | SA_NODEFER);
    for (const int number : {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT})
    {
        sigaction(number, &action, nullptr);
    }
#endif
}

std::string
DescribeCrashSite(const std::string& message)
{
    Calls calls{};
    const std::size_t mark = message.find(CRASH_MARK);
    if (mark == std::string::npos || message.size() < mark + CRASH_MARK.size() + sizeof(calls))
    {
        return "";
    }
    std::memcpy(calls.data(), message.data() + mark + CRASH_MARK.size(), sizeof(calls));
    std::vector<std::string> names;
    for (std::size_t i = HANDLER_FRAMES; i < calls.size() && calls[i] && names.size() < SHOWN_CALLS;
         ++i)
    {
        // All but the innermost address lie just after their call.
        const std::string name =
            NameCall(static_cast<const char*>(calls[i]) - (i > HANDLER_FRAMES ? 1 : 0));
        if (name.rfind("ns3::ipa::ProcessPool", 0) == 0) // from here on, the calls are the study's
        {
            break;
        }
        if (!IsPlumbing(name) && (names.empty() || names.back() != name))
        {
            names.push_back(name);
        }
    }
    std::string text;
    for (const std::string& name : names)
    {
        text += (text.empty() ? "in " : ", called from ") + name;
    }
    return text;
}

} // namespace ns3::ipa
