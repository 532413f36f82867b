/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_PROCESS_POOL_H
#define IPA_PROCESS_POOL_H

#include <cstddef>
#include <cstdint>
#include <functional>
#include <string>

namespace ns3::ipa
{

/// How a child process ended.
struct ProcessEnd
{
    bool timedOut{false}; //!< Whether it was killed for taking too long
    int status{0};        //!< As waitpid gives it
    double seconds{0};    //!< Its wall time
    std::string message;  //!< What it wrote to its own pipe
    std::string log;      //!< The end of its standard output and error

    /// @return the signal or exit status, and the last lines of the log before any help, on one
    /// line
    std::string Describe() const;
};

/**
 * Runs functions in forked children, several at once. No child outlives a call of Run(). A child
 * that makes itself the leader of a process group ends with all of that group.
 */
struct ProcessPool
{
    /// Runs in a child, with its number and the descriptor of its pipe; returns the exit status.
    using Body = std::function<int(std::size_t, int)>;

    /// Runs in the parent when a child has ended.
    using Receiver = std::function<void(std::size_t, const ProcessEnd&)>;

    /// Run the body for the numbers from 0 up to the count. @throws Interrupted
    void Run(std::size_t count, const Body& body, const Receiver& receive) const;

    uint32_t workers;            //!< The most children at once
    double timeout;              //!< Seconds of wall time for each; 0 for no limit
    int stopSignal;              //!< Ends a child at the time-out, or when the parent dies
    uint32_t retries{0};         //!< How often to start a child again that is killed from outside
    std::size_t logBytes{65536}; //!< Kept from the end of a child's output
};

/// @return a file's bytes, or as many as can be read
std::string ReadBytes(const std::string& path);

/// Write all of a text to a descriptor. @return whether that succeeded
bool WriteToDescriptor(int descriptor, const std::string& text);

/// Flush the standard streams of C and C++, so that a child does not inherit what they hold.
void FlushStandardStreams();

/// @return the first that is not 0 of these and the processors; throws Error for too many
uint32_t ChooseWorkers(uint32_t wanted, uint32_t byDefault = 0);

} // namespace ns3::ipa

#endif // IPA_PROCESS_POOL_H
