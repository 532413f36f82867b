/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_VARIANTS_H
#define IPA_VARIANTS_H

#include "ipa-network-spec.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>

namespace ns3::ipa
{

/**
 * The networks whose totals make a gradient: each parameter one step down and one step up. A
 * limit's step is one packet, the largest seen if it is in bytes, and a rate's is one per cent.
 * Where one side does not exist, as below a limit of one packet, the other makes the whole
 * derivative. In the monitor a rate's two sides take turns, so each has the weight of the whole.
 *
 * Parameter p has the variants 2p and 2p + 1.
 */
class Variants
{
  public:
    /**
     * @param network the ports, which must stay
     * @param withRates whether rates are parameters
     */
    Variants(const NetworkSpec& network, bool withRates)
        : m_network(network),
          m_targets(network.ListTargets())
    {
        const auto isUnwanted = [withRates](const Target& target) {
            return !withRates && target.setting.kind == ParameterKind::RATE;
        };
        m_targets.erase(std::remove_if(m_targets.begin(), m_targets.end(), isUnwanted),
                        m_targets.end());
        m_pairs.resize(m_targets.size());
    }

    static uint32_t GetParameter(uint32_t variant)
    {
        return variant / 2;
    }

    static bool IsUp(uint32_t variant)
    {
        return variant % 2 == 1;
    }

    /// @return the parameters, by number
    const std::vector<Target>& GetTargets() const
    {
        return m_targets;
    }

    /// @return the parameter of a variant
    const Target& GetTarget(uint32_t variant) const
    {
        return m_targets[GetParameter(variant)];
    }

    /// @return the settings of the parameter's group under a variant, at an address that stays
    const PortGroupSpec& GetSpec(uint32_t variant, uint32_t largestPacket)
    {
        Pair& pair = m_pairs[GetParameter(variant)];
        if (!pair.specs[0])
        {
            Update(GetParameter(variant), largestPacket);
        }
        return *pair.specs[variant % 2];
    }

    /// @return what turns a variant's difference from reality into its part of the derivative
    double GetWeight(uint32_t variant) const
    {
        return m_pairs[GetParameter(variant)].weights[variant % 2];
    }

    /// @return whether a variant's parameter is a limit with a step to either side
    bool HasBend(uint32_t variant) const
    {
        const std::array<double, 2>& weights = m_pairs[GetParameter(variant)].weights;
        return GetTarget(variant).setting.kind != ParameterKind::RATE && weights[0] != 0 &&
               weights[1] != 0;
    }

    /// @return whether Refresh() would change a parameter's weights
    bool WouldReweigh(uint32_t parameter, uint32_t largestPacket) const
    {
        const Target& target = m_targets[parameter];
        const Pair& pair = m_pairs[parameter];
        return pair.specs[0] && Weigh(target, GetStep(target, largestPacket)) != pair.weights;
    }

    /// Follows new settings of a parameter's group, if its variants are in use.
    void Refresh(uint32_t parameter, uint32_t largestPacket)
    {
        if (m_pairs[parameter].specs[0])
        {
            Update(parameter, largestPacket);
        }
    }

  private:
    /// The two variants of a parameter.
    struct Pair
    {
        std::array<std::unique_ptr<PortGroupSpec>, 2> specs; //!< Once needed
        std::array<double, 2> weights{};                     //!< See GetWeight()
    };

    double GetStep(const Target& target, uint32_t largestPacket) const
    {
        const PortSpec& port = m_network.groups[target.group].ports[target.setting.slot];
        if (target.setting.kind == ParameterKind::RATE)
        {
            return std::max(std::round(PortSpec::RATE_STEP * port.rate), 1.0); // ns-3's are whole
        }
        return static_cast<double>(port.GetLimitUnits(largestPacket));
    }

    std::array<double, 2> Weigh(const Target& target, double step) const
    {
        const PortGroupSpec& group = m_network.groups[target.group];
        const SharingRule& rule = group.ports[target.setting.slot].sharing;
        const double value = group.Get(target.setting);
        auto shared = static_cast<double>(group.poolSize);
        for (const PortSpec& port : group.ports)
        {
            shared -= static_cast<double>(port.sharing.reserve);
        }
        bool down = value - step >= step;
        bool up = true;
        switch (target.setting.kind)
        {
        case ParameterKind::THRESHOLD:
            down = value >= step;
            break;
        case ParameterKind::POOL_SIZE:
            down = down && shared >= step;
            break;
        case ParameterKind::CAP:
            down = down && value - step >= static_cast<double>(rule.reserve);
            break;
        case ParameterKind::RESERVE:
            down = value >= step;
            up = shared >= step && value + step <= static_cast<double>(rule.cap);
            break;
        default:
            break;
        }
        const bool bothAtOnce = down && up && target.setting.kind != ParameterKind::RATE;
        const double weight = 1 / step / (bothAtOnce ? 2 : 1);
        return {down ? -weight : 0, up ? weight : 0};
    }

    void Update(uint32_t parameter, uint32_t largestPacket)
    {
        const Target& target = m_targets[parameter];
        const PortGroupSpec& real = m_network.groups[target.group];
        const double step = GetStep(target, largestPacket);
        Pair& pair = m_pairs[parameter];
        pair.weights = Weigh(target, step);
        for (const std::size_t side : {0, 1})
        {
            if (!pair.specs[side])
            {
                pair.specs[side] = std::make_unique<PortGroupSpec>();
            }
            *pair.specs[side] = real;
            if (pair.weights[side] != 0)
            {
                pair.specs[side]->Set(target.setting,
                                      real.Get(target.setting) + (side == 0 ? -step : step));
            }
        }
    }

    const NetworkSpec& m_network;  //!< The ports
    std::vector<Target> m_targets; //!< By parameter
    std::vector<Pair> m_pairs;     //!< By parameter
};

} // namespace ns3::ipa

#endif // IPA_VARIANTS_H
