/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_SWAPS_H
#define IPA_SWAPS_H

#include "ns3/ipa-report.h"
#include "ns3/net-device.h"
#include "ns3/queue-disc.h"

#include <map>
#include <optional>
#include <string>
#include <vector>

namespace ns3::ipa
{

/// Replaces the discs and the TCP of a network that is about to run, and later checks on them.
class Swaps
{
  public:
    /// Give a port a root disc of the type that the text names, unless it has one.
    void ChooseDisc(const Ptr<NetDevice>& device, const std::string& text);

    /// If a port's disc was chosen, let it count in the unit of a limit that it is about to get.
    void AdoptUnit(const Ptr<NetDevice>& device, QueueSize limit) const;

    /// Give all TCP sockets, also those yet to be made, the congestion control that the text names.
    void ChooseTcp(const std::string& text);

    /// Once all is chosen: let the discs mark packets, if that has brought them together with
    /// DCTCP.
    void EnableEcn();

    /// @return the root discs that were chosen
    std::vector<Ptr<Object>> GetDiscs() const;

    /// @return the warnings on a run with these choices
    std::vector<Warning> Check(const Report& report) const;

  private:
    std::map<std::string, Ptr<QueueDisc>> m_discs; //!< By the name of their port
    std::optional<TypeId> m_tcp;                   //!< If it was chosen
    bool m_needsMarks{false};                      //!< Whether EnableEcn() found DCTCP
    std::vector<Warning> m_warnings;               //!< Those known before the run
};

} // namespace ns3::ipa

#endif // IPA_SWAPS_H
