/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_QUEUES_MODEL_H
#define IPA_QUEUES_MODEL_H

#include "ns3/ipa-error.h"
#include "ns3/ipa-tuning-problem.h"

#include <cmath>
#include <random>

namespace ns3::ipa::test
{

/// Independent M/M/1/K queues "0", "1", ..., in closed form, with seeded noise.
struct Queues
{
    std::vector<double> loads; //!< Of each queue, which serves 1000 packets per second
    double noise{0};           //!< Relative, on a run's totals and on each of its gradients

    static std::string Limit(std::size_t queue)
    {
        return Concat(queue, ":limit");
    }

    /// @return the loss and the workload per second for a waiting room
    static std::pair<double, double> Solve(double load, double room)
    {
        const double empty = (1 - load) / (1 - std::pow(load, room + 2));
        const double full = empty * std::pow(load, room + 1);
        const double content = load / (1 - load) * (1 - (room + 2) * full);
        return {1000 * load * full, content - (1 - empty)};
    }

    Report operator()(const ParameterValues& values, uint64_t run = 0) const
    {
        std::minstd_rand random(static_cast<uint32_t>(run * 2654435761U >> 4));
        const auto factor = [&] { return 1 + noise * (2.0 * random() / random.max() - 1); };
        Report report;
        report.duration = 1;
        for (std::size_t i = 0; i < loads.size(); ++i)
        {
            const double room = values.at(Limit(i));
            const auto [loss, workload] = Solve(loads[i], room);
            const auto [nextLoss, nextWorkload] = Solve(loads[i], room + 1);
            const auto [lastLoss, lastWorkload] = Solve(loads[i], room - 1);
            QueueReport& queue = report.queues.emplace_back();
            queue.name = Concat(i);
            queue.arrivals = 1000 * loads[i];
            queue.loss = loss * factor();
            queue.workload = workload * factor();
            report.parameters.push_back({Limit(i), room, "packets"});
            Gradient& gradient = report.gradients.emplace_back();
            gradient.queue = queue.name;
            gradient.parameter = Limit(i);
            gradient.loss = (nextLoss - lastLoss) / 2 * factor();
            gradient.workload = (nextWorkload - lastWorkload) / 2 * factor();
        }
        return report;
    }

    /// @return a problem with every limit, and as yet no cost
    TuningProblem MakeProblem(double start, double upper = 200) const
    {
        TuningProblem problem;
        for (std::size_t i = 0; i < loads.size(); ++i)
        {
            problem.Tune(Limit(i), 1, upper).start = start;
        }
        return problem;
    }

    /// @return the cost without noise
    double Judge(const TuningProblem& problem, const ParameterValues& values) const
    {
        return problem.cost.Evaluate(Queues{loads}(values), values);
    }

    /// @return the waiting room of a queue for which loss + weight x workload is least
    double FindBestRoom(std::size_t queue, double weight) const
    {
        const auto cost = [&](double room) {
            const auto [loss, workload] = Solve(loads[queue], room);
            return loss + weight * workload;
        };
        double room = 1;
        while (cost(room + 1) < cost(room))
        {
            ++room;
        }
        return room;
    }

    /// @return the least waiting room of a queue with at most that loss ratio
    double FindLeastRoom(std::size_t queue, double ratio) const
    {
        double room = 1;
        while (Solve(loads[queue], room).first > ratio * 1000 * loads[queue])
        {
            ++room;
        }
        return room;
    }
};

} // namespace ns3::ipa::test

#endif // IPA_QUEUES_MODEL_H
