/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_ETHERNET_TEST_SUPPORT_H
#define IPA_ETHERNET_TEST_SUPPORT_H

#include "ipa-test-support.h"

#include "ns3/ipa-ethernet-helper.h"
#include "ns3/ipa-ethernet-net-device.h"
#include "ns3/simulator.h"
#include "ns3/string.h"

#include <functional>
#include <iostream>
#include <sstream>
#include <string>
#include <vector>

namespace ns3::ipa::test
{

/// A test case made of one function, with stderr captured and the simulator destroyed afterwards.
class EthernetCase : public TestCase
{
  public:
    /// Makes a case that runs the function.
    EthernetCase(const std::string& name, void (*body)(EthernetCase&))
        : TestCase(name),
          m_body(body)
    {
    }

    /// Fails the test unless the condition holds.
    void Check(bool condition, const std::string& what)
    {
        NS_TEST_EXPECT_MSG_EQ(condition, true, what);
    }

    /// Fails the test unless two whole numbers are equal.
    void Equal(int64_t actual, int64_t expected, const std::string& what)
    {
        NS_TEST_EXPECT_MSG_EQ(actual, expected, what);
    }

    /// Fails the test unless a warning with the code and the words is in the list and on stderr.
    void Warned(const std::vector<Warning>& list, const std::string& code, const std::string& words)
    {
        bool found = false;
        for (const Warning& warning : list)
        {
            found |= warning.code == code && warning.message.find(words) != std::string::npos &&
                     m_stderr.str().find(warning.message) != std::string::npos;
        }
        Check(found, code + " with '" + words + "' in: " + m_stderr.str());
    }

  private:
    void DoRun() override
    {
        std::streambuf* original = std::cerr.rdbuf(m_stderr.rdbuf());
        try
        {
            m_body(*this);
        }
        catch (const Error& error)
        {
            Check(false, error.what());
        }
        Simulator::Destroy();
        std::cerr.rdbuf(original);
    }

    void (*m_body)(EthernetCase&); //!< The test
    std::ostringstream m_stderr;   //!< What it has printed
};

/// @return a helper for links with these settings
inline EthernetHelper
MakeEthernet(const std::string& flowControl, const std::string& rate, const std::string& delay)
{
    EthernetHelper ethernet;
    ethernet.SetDeviceAttribute("FlowControl", StringValue(flowControl));
    ethernet.SetDeviceAttribute("DataRate", StringValue(rate));
    ethernet.SetChannelAttribute("Delay", StringValue(delay));
    return ethernet;
}

/// Runs an action at a time from now, in nanoseconds.
inline void
AtNanosecond(int64_t time, const std::function<void()>& action)
{
    Simulator::Schedule(NanoSeconds(time), [action] { action(); });
}

/// Records when a trace of packets fires.
struct FrameLog
{
    /// Listens to a trace; the log must outlive the run.
    FrameLog(const Ptr<Object>& object, const std::string& trace)
    {
        Require(object->TraceConnectWithoutContext(trace, MakeCallback(&FrameLog::Note, this)),
                "no trace ",
                trace);
    }

    /// The trace sink.
    void Note(Ptr<const Packet> packet)
    {
        times.push_back(Simulator::Now().GetNanoSeconds());
        packets.emplace_back(packet->Copy());
    }

    std::vector<int64_t> times;             //!< In nanoseconds
    std::vector<Ptr<const Packet>> packets; //!< As they were then
};

} // namespace ns3::ipa::test

#endif // IPA_ETHERNET_TEST_SUPPORT_H
