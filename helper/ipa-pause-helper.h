/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_PAUSE_HELPER_H
#define IPA_PAUSE_HELPER_H

#include "ns3/ipa-input-pause-queue-disc.h"
#include "ns3/ipa-pause-queue-disc.h"
#include "ns3/ipa-sharing-rule.h"
#include "ns3/ipa-table.h"
#include "ns3/ipa-warning.h"
#include "ns3/net-device-container.h"
#include "ns3/object-factory.h"
#include "ns3/queue-disc-container.h"
#include "ns3/queue-size.h"

#include <map>
#include <string>
#include <vector>

namespace ns3::ipa
{

/**
 * @ingroup ipa-queue
 * Installs queue discs that pause their neighbours, and reports on those that it has installed.
 */
class PauseHelper
{
  public:
    /// What decides on a pause.
    enum class Counting
    {
        PER_OUTPUT, //!< The backlog of an output: PauseQueueDisc
        PER_INPUT,  //!< What an input has in the node's buffer: InputPauseQueueDisc
    };

    /// Count per output.
    PauseHelper();

    /// @param counting which kind of disc to install
    explicit PauseHelper(Counting counting);

    /**
     * @param low the backlog at which the discs made from now on release their feeders
     * @param high the backlog at which they pause them
     * @throws Error if the discs count per input
     */
    void SetThresholds(QueueSize low, QueueSize high);

    /**
     * @param name an attribute of the discs
     * @param value its value in the discs made from now on
     */
    void SetDiscAttribute(const std::string& name, const AttributeValue& value);

    /**
     * Let the discs made from now on keep their backlog in their node's SharedBuffer.
     * @param size the size of that buffer, which is made if the node has none; zero to stop sharing
     * @param rule each port's reserve, cap and alpha; discs that count per input have attributes
     * for these instead
     */
    void SetSharedBuffer(QueueSize size, const SharingRule& rule = {});

    /**
     * Call this after the internet stack is installed and before the run. A root disc that a device
     * already has is replaced. The queue of a device that is not an Ethernet port is cut to one
     * packet, since the thresholds do not see what waits there.
     * @param devices the devices
     * @return their new root discs, in the same order
     */
    QueueDiscContainer Install(const NetDeviceContainer& devices);

    /// @return new root discs on all Ethernet ports of the simulation
    QueueDiscContainer InstallAll();

    /**
     * @return a summary in the format ipa-pause/1, with the tables "ports" (control frames and time
     * paused), "queues" (peak backlog against the thresholds, for each FIFO that was used),
     * "inputs" (the same for discs that count per input), "pauses" (who paused whom, and for how
     * long) and "warnings". It can be printed, or written with WriteJson().
     */
    Summary GetSummary() const;

    /// @return the warnings of the discs and of their devices
    std::vector<Warning> GetWarnings() const;

  private:
    /// An installed disc.
    struct Port
    {
        std::string name;            //!< As in "0/1"
        Ptr<NetDevice> device;       //!< Its device
        Ptr<LosslessQueueDisc> disc; //!< The disc
    };

    Counting m_counting;                            //!< The kind of disc
    ObjectFactory m_factory;                        //!< Makes the discs
    QueueSize m_bufferSize;                         //!< Of the shared buffers; zero for none
    SharingRule m_rule;                             //!< Of each port in them
    std::vector<Port> m_ports;                      //!< What has been installed
    std::map<Ptr<NetDevice>, std::size_t> m_places; //!< Where each device stands in that
};

} // namespace ns3::ipa

#endif // IPA_PAUSE_HELPER_H
