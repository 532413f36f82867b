/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-fluid-pass.h"

#include <algorithm>

namespace ns3::ipa::fluid
{

Pass::Pass(const FluidModel& model, const std::vector<Settings>& settings, uint64_t run)
{
    Build(model, settings, run);
    std::vector<Stage*> stages;
    for (Stage& stage : m_stages)
    {
        stages.push_back(&stage);
    }
    Dual now;
    while (now.value < model.duration)
    {
        const double sameInstant = now.value * (1 + SAME_TIME);
        double next = model.duration;
        for (Input& input : m_inputs)
        {
            if (input.nextChange <= sameInstant)
            {
                Advance(input, sameInstant);
            }
            next = std::min(next, input.nextChange);
        }
        for (Stage* stage : stages)
        {
            stage->Update(now);
        }
        now.value = next;
        for (Stage* stage : stages)
        {
            stage->RunUntil(now);
        }
    }
    for (Stage* stage : stages)
    {
        stage->Integrate(now);
    }
}

void
Pass::Build(const FluidModel& model, const std::vector<Settings>& settings, uint64_t run)
{
    // From the last queue back, an inflow's stream is fixed by its class and its onward stream.
    std::vector<std::optional<std::size_t>> streamOf(model.inflows.size());
    for (std::size_t queue = settings.size(); queue-- > 0;)
    {
        const std::vector<Dual> thresholds(settings[queue].begin() + 1, settings[queue].end());
        std::map<std::pair<std::size_t, std::optional<std::size_t>>, std::size_t> known;
        std::vector<Stage::Stream> streams;
        std::map<std::size_t, std::vector<std::unique_ptr<Path>>> joining;
        for (std::size_t i = 0; i < model.inflows.size(); ++i)
        {
            const FluidInflow& inflow = model.inflows[i];
            if (inflow.firstQueue > queue || inflow.lastQueue < queue)
            {
                continue;
            }
            const auto trafficClass =
                std::min<std::size_t>(inflow.trafficClass, thresholds.size() - 1);
            const auto [entry, isNew] = known.insert({{trafficClass, streamOf[i]}, streams.size()});
            if (isNew)
            {
                streams.push_back({trafficClass, streamOf[i]});
            }
            streamOf[i] = entry->second;
            if (inflow.firstQueue == queue)
            {
                joining[entry->second].push_back(FollowInflow(model, i, run));
            }
        }
        Stage* next = m_stages.empty() ? nullptr : &m_stages.front();
        Stage& stage = m_stages.emplace_front(settings[queue][0],
                                              thresholds,
                                              std::move(streams),
                                              next,
                                              m_ties);
        for (auto& [stream, paths] : joining)
        {
            m_inputs.push_back({&stage, stream, std::move(paths)});
        }
        if (!model.queues[queue].serviceFactor.empty())
        {
            m_inputs.push_back({&stage, std::nullopt, {}});
            m_inputs.back().paths.push_back(FollowSchedule(model.queues[queue].serviceFactor, 1));
        }
    }
}

void
Pass::Advance(Input& input, double time)
{
    // A fresh sum, because adding up the changes would let rounding errors pile up.
    double sum = 0;
    input.nextChange = NEVER.value;
    for (const auto& path : input.paths)
    {
        while (path->nextChange <= time)
        {
            path->Advance();
        }
        sum += path->value;
        input.nextChange = std::min(input.nextChange, path->nextChange);
    }
    if (input.stream)
    {
        input.stage->SetJoining(*input.stream, sum);
    }
    else
    {
        input.stage->SetServiceFactor(sum);
    }
}

} // namespace ns3::ipa::fluid
