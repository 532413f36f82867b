/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

// The input is a journal. A line that ends in "crc32": receives the right checksum.

#include "../../model/run/internal/ipa-job-codec.h"
#include "ipa-fuzz.h"

#include "ns3/ipa-journal.h"

#include <cstdio>
#include <memory>
#include <sstream>

using namespace ns3::ipa;

void
Fuzz(const std::string& bytes)
{
    const std::string key = ",\"crc32\":";
    std::string text;
    std::istringstream lines(bytes);
    for (std::string line; std::getline(lines, line);)
    {
        const std::size_t at = line.rfind(key);
        if (at != std::string::npos && at + key.size() == line.size())
        {
            line += std::to_string(GetChecksum(line.substr(0, at) + "}")) + "}";
        }
        text += lines.eof() ? line : line + '\n';
    }
    const std::unique_ptr<std::FILE, int (*)(std::FILE*)> file(std::tmpfile(), std::fclose);
    std::fwrite(text.data(), 1, text.size(), file.get());
    std::fflush(file.get());

    SerialExecutor executor([](const Job& job) {
        Outcome outcome;
        outcome.ownCost = 2 * job.values.at("x");
        return outcome;
    });
    Journal journal("/dev/fd/" + std::to_string(fileno(file.get())), "a study", executor);
    if (journal.GetResumedRuns() >= 3) // fewer would be run and written, which waits for the disk
    {
        journal.ExecuteAll({{{{"x", 1}}, 7}, {{{"x", 1.5}}, 8}, {{{"x", 2}}, 9}});
    }
}
