/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_MONITOR_H
#define IPA_MONITOR_H

#include "ns3/ipa-recording.h"
#include "ns3/ipa-report.h"
#include "ns3/ipa-time-series.h"
#include "ns3/net-device.h"
#include "ns3/nstime.h"
#include "ns3/object.h"
#include "ns3/traced-callback.h"

#include <memory>
#include <optional>
#include <vector>

namespace ns3::ipa
{

class MonitoredNetwork;

/**
 * @ingroup ipa-monitor
 * Measures what each port drops, holds and sends and, if asked, what each flow delivers. From the
 * same run it works out the derivatives of a port's loss and workload with respect to its own and
 * every upstream port's limits and rate. MonitorHelper makes one.
 *
 * It only listens: the simulation's outcome and its end are as without it. Reading a report changes
 * nothing, and the last one can still be read after Simulator::Destroy().
 */
class Monitor : public Object
{
  public:
    /// @return the object TypeId
    static TypeId GetTypeId();

    Monitor();
    ~Monitor() override;

    /**
     * The signature of the Report trace.
     * @param report the window so far
     */
    using ReportCallback = void (*)(const Report& report);

    /**
     * The signature of the Gradient trace.
     * @param gradient one entry of the report on the window so far
     */
    using GradientCallback = void (*)(const Gradient& gradient);

    /// Open the window now, in place of StartTime. After Stop() it adds to what it holds.
    void Start();

    /// Close the window now. Reports stay as they are until Start() or Reset().
    void Stop();

    /// Empty the window, and leave it open or closed as it is.
    void Reset();

    /// @return the totals and gradients over the window so far
    Report GetReport() const;

    /**
     * @return the course of the window so far; of the flows too, if the attribute Flows is on
     * @throws Error unless the attribute SeriesIntervals was set from the start
     */
    TimeSeries GetSeries() const;

    /**
     * @return the run so far, for Replay
     * @throws Error unless the attribute Record was on from the start
     */
    Recording GetRecording() const;

  protected:
    void DoDispose() override;

  private:
    friend class DitherClock;
    friend class MonitorHelper;
    friend class WatchedRun;

    /// @param devices those to report on, in order; nothing for all
    void Install(std::optional<std::vector<Ptr<NetDevice>>> devices);

    /// Put the sinks on the network as it is now.
    void Attach();

    /// Take in what the script did between Install() and the start of the run.
    void Begin();

    /// Keep the results when the simulation is destroyed.
    void Finish();

    /// @return the time of the results: now, with the attributes' times acted on
    int64_t CatchUp() const;

    /// @param now the time up to which to act on StartTime, StopTime and Interval
    void PassTimes(int64_t now) const;

    /**
     * @param open whether the window is to be open
     * @param now from when
     */
    void SetWindow(bool open, int64_t now) const;

    /// @param now the time of the report to send to the trace sources
    void FireTraces(int64_t now) const;

    /// What changes as time passes, which reading a report may bring about.
    struct Schedule
    {
        bool isOpen{false};                //!< Whether the window is open
        bool hasStarted{false};            //!< Whether StartTime has been dealt with
        bool hasStopped{false};            //!< Whether StopTime has
        std::optional<int64_t> tracedTime; //!< While the traces fire: the time that they are for
        int64_t lastTrace{0};              //!< When the traces last fired, or the window opened
    };

    Time m_startTime;                                     //!< StartTime
    Time m_stopTime;                                      //!< StopTime
    Time m_interval;                                      //!< Interval
    bool m_flows{false};                                  //!< Flows
    bool m_gradients{true};                               //!< Gradients
    bool m_record{false};                                 //!< Record
    bool m_rates{true};                                   //!< RateGradients
    uint32_t m_upstreamShadows{0};                        //!< UpstreamShadows
    uint32_t m_maxPoolPorts{0};                           //!< MaxPoolPorts
    uint32_t m_seriesIntervals{0};                        //!< SeriesIntervals
    TracedCallback<const Report&> m_reportTrace;          //!< Report
    TracedCallback<const Gradient&> m_gradientTrace;      //!< Gradient
    std::optional<std::vector<Ptr<NetDevice>>> m_devices; //!< Those to report on, until the run
    std::unique_ptr<MonitoredNetwork> m_network;          //!< The sinks and what they feed
    mutable Schedule m_schedule;                          //!< The window's state
    int64_t m_installTime{0};                             //!< When the sinks were put on
    std::optional<int64_t> m_end;                         //!< When the monitor was detached
    bool m_ranOut{false};                                 //!< Whether no event was left then
};

} // namespace ns3::ipa

#endif // IPA_MONITOR_H
