/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_DIAGNOSIS_H
#define IPA_DIAGNOSIS_H

#include "ipa-network-spec.h"

#include <numeric>
#include <optional>

namespace ns3::ipa
{

/// What has been seen at a port, since the start of the run, that bears on its gradients.
struct Diagnosis
{
    std::string discName;      //!< The type of its disc, if that is foreign
    std::string sharingPolicy; //!< That of its pool, if the model does not know it
    bool isAqm{false};         //!< That type is one of ns-3's AQMs
    bool mayShape{false};      //!< That disc, or one in it, may hold packets while the link is idle
    bool hasBands{false};      //!< Its disc is a FIFO only for packets of one priority
    bool hasByteLimits{false}; //!< Byte queue limits (BQL) govern its device queue
    bool feedsOtherKind{false};   //!< The node that it sends to has a device without a model
    bool isFedByOtherKind{false}; //!< Its own node has one
    bool hasErrorModel{false};    //!< The receiver at the far end has one
    bool hadOutage{false};        //!< Its link has gone down
    bool marksPackets{false};     //!< Its disc has given a packet an ECN mark
    bool carriesTcp{false};       //!< TCP passes
    bool delaysReplies{false};    //!< Packets that others set off have waited or been dropped
    bool canPause{false};         //!< Its disc pauses its neighbours when it fills
    bool inPause{false};          //!< It has paused its neighbours, or been paused
    bool settingsChanged{false};  //!< A limit or rate changed after its first packet
    bool joinedLate{false};       //!< Packets were waiting when the monitor came
    bool abandoned{false};        //!< It is no longer modelled
    uint64_t packets{0};          //!< Arrivals
    uint64_t heldInDisc{0};       //!< Packets that have waited in a foreign disc
    uint64_t drops{0};            //!< Drops of any kind
    uint64_t unexplained{0};      //!< Drops and admissions that the limits do not explain
    uint64_t deviceDrops{0};      //!< Drops by the device queue under a disc
    uint64_t misTimed{0}; //!< Transmissions that FIFO service at the link's rate does not explain
    uint64_t restarts{0}; //!< Times that its shadows were ended in a busy period, for any reason
    uint64_t routeChanges{0}; //!< Times that a flow went on from here another way than before
    uint64_t linkErrors{0};   //!< Packets lost on its link

    /// @return whether so much is mistimed that modelling the port is no use
    bool IsHopeless() const
    {
        return misTimed > 20 && misTimed > packets / 500;
    }

    /// @return whether byte queue limits have had a say in which packets are dropped
    bool IsBoundByBytes() const
    {
        return hasByteLimits && (drops > 0 || unexplained > 0);
    }

    /// @return whether its model is so far from the truth that its gradients are not given
    bool LeavesOutGradients() const
    {
        return abandoned || IsBoundByBytes();
    }

    /**
     * Appends the port's warnings.
     * @param lossyPeriods since the start of the run
     */
    void AddWarnings(const std::string& queue,
                     uint64_t lossyPeriods,
                     std::vector<Warning>& warnings) const;

    /// @return why replay cannot reproduce the port, or nothing
    std::string GetObstacle() const;
};

/**
 * Notices sources that send only at multiples of one period. If links take such times too, events
 * coincide, and shadows have to guess an order that the run itself does not show.
 */
class SourcePeriod
{
  public:
    /// @return whether more packets are needed; a beat that later slips has done its harm
    bool IsOpen() const
    {
        return m_left > 0;
    }

    /// A packet enters the network.
    void Add(Tick now, uint32_t size)
    {
        m_period = m_last == BEFORE_RUN ? 0 : std::gcd(m_period, now - m_last);
        m_last = now;
        m_size = size;
        --m_left;
    }

    /// @return a warning if a port's transmissions keep to the beat
    std::optional<Warning> Check(const PortSpec& port) const;

  private:
    Tick m_period{0};        //!< The greatest that divides all gaps
    Tick m_last{BEFORE_RUN}; //!< When the latest packet came
    uint32_t m_size{0};      //!< Its size
    int m_left{100};         //!< Packets still to be looked at
};

/// Appends a warning if rounding to the clock distorts the step that a rate's gradients rest on.
void WarnOfCoarseClock(const PortSpec& port,
                       const Measures& totals,
                       std::vector<Warning>& warnings);

/// Appends warnings where gradients that are otherwise sound rest on too few lossy periods.
void WarnOfFewLosses(Report& report);

} // namespace ns3::ipa

#endif // IPA_DIAGNOSIS_H
