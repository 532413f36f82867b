/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_WARNING_H
#define IPA_WARNING_H

#include <iosfwd>
#include <string>

namespace ns3::ipa
{

/**
 * @ingroup ipa-monitor
 * A reason to distrust part of a result. The manual's page "Warnings" explains each code.
 */
struct Warning
{
    std::string code;    //!< A fixed word for programs, such as "closed-loop"
    std::string queue;   //!< The queue concerned, or empty
    std::string message; //!< What is wrong and what to do, for people

    /// @return whether gradients are biased, so that a longer run does not help
    bool IsBias() const;
};

/**
 * Print a warning on one line, without a line break.
 * @param os the stream
 * @param warning the warning
 * @return the stream
 */
std::ostream& operator<<(std::ostream& os, const Warning& warning);

} // namespace ns3::ipa

#endif // IPA_WARNING_H
