/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-worker-messages.h"

#include "ipa-job-codec.h"
#include "ipa-process-pool.h"

#include "ns3/ipa-error.h"

#include <algorithm>

namespace ns3::ipa
{

namespace
{

constexpr uint32_t MOST_WORKERS = 400;              //!< Two descriptors each, of the usual 1024
constexpr std::string_view MARK = "\nipa-outcome "; //!< Sets it apart from the script's output

} // namespace

uint32_t
ChooseWorkers(uint32_t wanted, uint32_t byDefault)
{
    Require(wanted <= MOST_WORKERS, "at most ", MOST_WORKERS, " workers are supported");
    return wanted > 0 ? wanted : std::min(byDefault, MOST_WORKERS);
}

Outcome
MakeFailure(const std::string& error)
{
    Outcome outcome;
    outcome.error = error;
    return outcome;
}

int
SendOutcome(int descriptor, const Outcome& outcome)
{
    return WriteToDescriptor(descriptor, Concat(MARK, EncodeOutcome(outcome), '\n')) ? 0 : 1;
}

std::optional<Outcome>
FindOutcome(const std::string& message)
{
    const std::size_t mark = message.rfind(MARK);
    const std::size_t begin = mark + MARK.size();
    if (mark == std::string::npos || message.find('\n', begin) == std::string::npos)
    {
        return std::nullopt;
    }
    try
    {
        return DecodeOutcome(message.substr(begin, message.find('\n', begin) - begin));
    }
    catch (const Error&)
    {
        return MakeFailure("its report holds a number that is not finite");
    }
}

} // namespace ns3::ipa
