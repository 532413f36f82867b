/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_DEVICE_PROBE_H
#define IPA_DEVICE_PROBE_H

#include "ns3/callback.h"
#include "ns3/net-device.h"
#include "ns3/queue.h"

#include <functional>
#include <memory>
#include <string>
#include <vector>

namespace ns3::ipa
{

class ProbeListener;

/**
 * @ingroup ipa-monitor
 * What the monitor knows about one kind of net device: where its packets wait, and how to hear of
 * its transmissions. There are probes for point-to-point, ipa Ethernet, CSMA and Wi-Fi devices.
 *
 * To have another kind in reports, derive from this class and call Register(). GetQueues() is
 * enough for arrivals, drops and backlog. Connect() adds bytes sent, utilization and link losses.
 * The device's queue disc is the monitor's business, and needs no code here.
 */
class DeviceProbe
{
  public:
    /// Makes the probe of a device, or returns null to leave that device out.
    using Factory = std::function<std::unique_ptr<DeviceProbe>(Ptr<NetDevice>)>;

    /**
     * Have monitors that are installed from now on use a probe for a kind of device.
     * @param type the name of the device's TypeId; it covers derived types that have no entry
     * @param factory makes the probes; it replaces an earlier one for that type
     */
    static void Register(const std::string& type, Factory factory);

    /**
     * @param device a device
     * @return its probe, or null if its kind has none
     */
    static std::unique_ptr<DeviceProbe> Create(Ptr<NetDevice> device);

    /**
     * @param device a device on a node
     * @return its name in reports: the node's id and the device's index, as in "0/1"
     */
    static std::string GetName(const Ptr<NetDevice>& device);

    /// @param device the device to watch
    explicit DeviceProbe(Ptr<NetDevice> device);
    DeviceProbe(const DeviceProbe&) = delete;
    /// @return nothing, since a probe cannot be copied
    DeviceProbe& operator=(const DeviceProbe&) = delete;
    virtual ~DeviceProbe();

    /// @return the device
    const Ptr<NetDevice>& GetDevice() const;

    /// @return the queues in which packets wait inside the device, below any queue disc
    virtual std::vector<Ptr<QueueBase>> GetQueues() const = 0;

  protected:
    /**
     * Called once by the monitor: Listen() to the device's trace sources here, and have the sinks
     * call the Notify functions. By default it does nothing.
     */
    virtual void Connect();

    /**
     * Connect a sink for as long as the monitor runs.
     * @param source the object that has the trace source
     * @param name the trace source
     * @param sink the sink, from MakeCallback()
     * @throws Error if the object has no such trace source
     */
    void Listen(Ptr<Object> source, const std::string& name, const CallbackBase& sink);

    /**
     * A frame goes on the link, which is busy from now until NotifyTxEnd().
     * @param frame the frame, with the link's headers
     */
    void NotifyTxBegin(const Packet& frame);

    /// The device stops sending.
    void NotifyTxEnd();

    /**
     * The device refuses a packet for lack of room, and its queues do not count that as a drop.
     * @param bytes the packet's size
     */
    void NotifyRefused(uint32_t bytes);

    /// A packet is lost for a reason other than a queue's, such as bit errors or too many retries.
    void NotifyLinkLoss();

  private:
    friend class ProbeListener;

    /// @return who is notified; throws Error before Connect()
    ProbeListener& GetListener() const;

    Ptr<NetDevice> m_device;            //!< The device
    ProbeListener* m_listener{nullptr}; //!< Who is notified, from Connect() on
};

} // namespace ns3::ipa

#endif // IPA_DEVICE_PROBE_H
