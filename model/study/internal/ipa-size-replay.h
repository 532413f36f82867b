/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_SIZE_REPLAY_H
#define IPA_SIZE_REPLAY_H

#include "ipa-size-result.h"

#include "ns3/ipa-replay.h"

namespace ns3::ipa
{

/// Finds the sizes for open-loop traffic, by replaying the first run under other values.
class SizeByReplay
{
  public:
    /**
     * @param recording of the first run
     * @param warmUp the seconds at its start that are not measured
     */
    SizeByReplay(const Recording& recording, double warmUp);

    /**
     * Draw each setting's curve with the others as they are, then check the answers together.
     * @param settings what to size
     * @param result holds the share to keep, and receives the answers
     * @throws Error if replay cannot change a setting, or cannot reproduce one of its values
     */
    void Run(const std::vector<SizedSetting>& settings, SizeResult& result) const;

  private:
    /// A reading with its errors, which come from the spread between parts of the run.
    struct Replayed
    {
        PortReading reading; //!< Over the whole window
        PortReading error;   //!< Half the widths of the intervals
    };

    /// @return what each of some ports shows under some values
    std::vector<Replayed> Read(const ParameterValues& values,
                               const std::vector<std::string>& ports,
                               std::vector<Warning>& warnings) const;

    Report m_report; //!< Of the recorded run
    Replay m_replay; //!< Of it
    double m_warmUp; //!< In seconds
};

} // namespace ns3::ipa

#endif // IPA_SIZE_REPLAY_H
