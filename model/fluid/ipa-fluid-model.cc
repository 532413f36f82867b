/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-fluid-model.h"

#include "../common/internal/ipa-ranges.h"
#include "../common/internal/ipa-warning-codes.h"
#include "../report/internal/ipa-parameter-name.h"
#include "internal/ipa-fluid-path.h"
#include "internal/ipa-fluid-stage.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <numeric>

namespace ns3::ipa
{

namespace
{

using namespace fluid;

constexpr std::size_t MAX_QUEUES = 1000;
constexpr std::size_t MAX_CLASSES = 256;
constexpr std::size_t MAX_INFLOWS = 10000;
constexpr double MAX_SOURCES = 1e7;
constexpr double MAX_SWITCHES = 1e10;
constexpr std::size_t MAX_PATH_STEPS = 100000000;

/// The least mean period, as a share of the duration. The clock would lose shorter ones.
constexpr double SHORTEST_PERIOD = 1e-11;

/// Products and quotients of a few numbers between these bounds neither overflow nor underflow.
constexpr double SMALLEST = 1e-30;
constexpr double LARGEST = 1e30;

template <typename... Parts>
void
RequireAmount(double value, const Parts&... what)
{
    Require(value >= 0, what..., " must not be negative, but is ", value);
    Require(value <= LARGEST, what..., " must be at most ", LARGEST, ", but is ", value);
}

template <typename... Parts>
void
RequirePositive(double value, const Parts&... what)
{
    Require(value > 0, what..., " must be positive, but is ", value);
    Require(value >= SMALLEST, what..., " must be at least ", SMALLEST, ", but is ", value);
    RequireAmount(value, what...);
}

void
CheckSchedule(const FluidSchedule& schedule, const std::string& owner)
{
    for (std::size_t i = 0; i < schedule.size(); ++i)
    {
        RequireAmount(schedule[i].time, owner, ", step ", i, ": the time");
        RequireAmount(schedule[i].value, owner, ", step ", i, ": the value");
        Require(i == 0 || schedule[i].time >= schedule[i - 1].time,
                owner,
                ", step ",
                i,
                ": the time goes backwards");
    }
}

void
CheckTraffic(const FluidModel& model)
{
    RequirePositive(model.duration, "the duration");
    Require(!model.queues.empty() && model.queues.size() <= MAX_QUEUES,
            "a fluid model has 1 to ",
            MAX_QUEUES,
            " queues");
    Require(model.inflows.size() <= MAX_INFLOWS, "more than ", MAX_INFLOWS, " inflows");
    double count = 0;
    double switches = 0;
    double shortest = model.duration;
    for (std::size_t i = 0; i < model.inflows.size(); ++i)
    {
        const FluidInflow& inflow = model.inflows[i];
        const std::string name = Concat("inflow ", i);
        Require(inflow.firstQueue < model.queues.size() && inflow.firstQueue <= inflow.lastQueue &&
                    (inflow.lastQueue < model.queues.size() ||
                     inflow.lastQueue == FluidInflow::TO_THE_END),
                name,
                ": its first and last queue must be indices of queues, in that order");
        const auto* sources = std::get_if<FluidOnOffSources>(&inflow.rate);
        if (!sources)
        {
            CheckSchedule(std::get<FluidSchedule>(inflow.rate), name);
            continue;
        }
        Require(sources->count > 0, name, " has no sources");
        RequireAmount(sources->peakRate, name, ": the peak rate");
        RequirePositive(sources->meanOn, name, ": the mean on time");
        RequirePositive(sources->meanOff, name, ": the mean off time");
        Require(sources->paretoShape == 0 ||
                    (sources->paretoShape > 1 && sources->paretoShape <= LARGEST),
                name,
                ": Pareto periods have a mean only if their shape is above 1");
        shortest = std::min({shortest, sources->meanOn, sources->meanOff});
        count += sources->count;
        switches += 2 * model.duration * sources->count / (sources->meanOn + sources->meanOff);
    }
    Require(count <= MAX_SOURCES, "more than ", MAX_SOURCES, " sources");
    Require(switches <= MAX_SWITCHES,
            "the sources would switch about ",
            switches,
            " times, and the limit is ",
            MAX_SWITCHES,
            "; shorten the duration");
    Require(shortest >= SHORTEST_PERIOD * model.duration,
            "a mean on or off time of ",
            shortest,
            " s is too short to be resolved in a run of ",
            model.duration,
            " s; it must be at least ",
            SHORTEST_PERIOD,
            " of the duration");
    for (std::size_t i = 0; i < model.queues.size(); ++i)
    {
        CheckSchedule(model.queues[i].serviceFactor, Concat("service factor of queue ", i + 1));
    }
}

/// The parameters of a queue: its rate, then its thresholds or its limit.
using Settings = std::vector<Dual>;

/// One pass of a tandem over the path of a run.
class Pass
{
  public:
    /**
     * Simulates the whole run.
     * @param model a valid model
     * @param settings for each queue, with a slope of 1 in the parameter of each lane
     * @param run the run number
     */
    Pass(const FluidModel& model, const std::vector<Settings>& settings, uint64_t run)
    {
        Build(model, settings, run);
        std::vector<Stage*> order = MapEach(stages, [](Stage& stage) { return &stage; });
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
            for (Stage* stage : order)
            {
                stage->Update(now);
            }
            now.value = next;
            for (Stage* stage : order)
            {
                stage->RunUntil(now);
            }
        }
        for (Stage* stage : order)
        {
            stage->Integrate(now);
        }
    }

    Pass(const Pass&) = delete;
    Pass& operator=(const Pass&) = delete;

    TieBreaker ties;          //!< What became of the lanes; shared by the stages
    std::deque<Stage> stages; //!< The queues, at the end of the run

  private:
    /// Paths whose sum drives one input of a queue.
    struct Input
    {
        Stage* stage;                             //!< The queue
        std::optional<std::size_t> stream;        //!< The stream; none for the service factor
        std::vector<std::unique_ptr<Path>> paths; //!< The paths
        double nextChange{0};                     //!< When the first of them changes
    };

    /// Makes the stages and their inputs.
    void Build(const FluidModel& model, const std::vector<Settings>& settings, uint64_t run)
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
                const auto [entry, isNew] =
                    known.insert({{trafficClass, streamOf[i]}, streams.size()});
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
            Stage* next = stages.empty() ? nullptr : &stages.front();
            Stage& stage = stages.emplace_front(settings[queue][0],
                                                thresholds,
                                                std::move(streams),
                                                next,
                                                ties);
            for (auto& [stream, paths] : joining)
            {
                m_inputs.push_back({&stage, stream, std::move(paths)});
            }
            if (!model.queues[queue].serviceFactor.empty())
            {
                m_inputs.push_back({&stage, std::nullopt, {}});
                m_inputs.back().paths.push_back(
                    FollowSchedule(model.queues[queue].serviceFactor, 1));
            }
        }
    }

    /// Moves an input past its changes up to a time, and hands the new value to its queue.
    static void Advance(Input& input, double time)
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

    std::vector<Input> m_inputs; //!< What drives the queues
};

/// Where a parameter of the report stands among the settings.
struct Place
{
    std::size_t queue;
    std::size_t setting;
};

/// Lists a model's queues and parameters in a report.
std::vector<Place>
ListParameters(const FluidModel& model, Report& report)
{
    std::vector<Place> places;
    for (std::size_t i = 0; i < model.queues.size(); ++i)
    {
        const FluidQueue& queue = model.queues[i];
        const std::string name = std::to_string(i + 1);
        report.queues.emplace_back().name = name;
        Require(queue.thresholds.size() <= MAX_CLASSES, "more than ", MAX_CLASSES, " thresholds");
        Require(queue.thresholds.empty() || queue.limit == 0,
                "queue ",
                name,
                " has both a limit and thresholds; its last threshold is its limit");
        if (queue.thresholds.empty())
        {
            report.parameters.push_back(
                {ParameterName{ParameterKind::LIMIT, name}.ToString(), queue.limit, "fluid"});
            places.push_back({i, 1});
        }
        for (std::size_t k = 0; k < queue.thresholds.size(); ++k)
        {
            report.parameters.push_back(
                {ParameterName{ParameterKind::THRESHOLD, name, static_cast<uint32_t>(k)}.ToString(),
                 queue.thresholds[k],
                 "fluid"});
            places.push_back({i, k + 1});
        }
        report.parameters.push_back(
            {ParameterName{ParameterKind::RATE, name}.ToString(), queue.rate, "fluid/s"});
        places.push_back({i, 0});
    }
    return places;
}

/// @return the checked values of the parameters, queue by queue
std::vector<Settings>
ToSettings(const Report& report, const std::vector<Place>& places)
{
    std::vector<Settings> settings(report.queues.size(), Settings(1));
    for (std::size_t i = 0; i < places.size(); ++i)
    {
        const Parameter& parameter = report.parameters[i];
        Settings& own = settings[places[i].queue];
        if (places[i].setting == 0)
        {
            if (parameter.value != 0)
            {
                RequirePositive(parameter.value, parameter.name);
            }
            own[0] = {parameter.value};
            continue;
        }
        RequireAmount(parameter.value, parameter.name);
        Require(own.size() == 1 || parameter.value >= own.back().value,
                "thresholds must be in ascending order, but ",
                parameter.name,
                " is ",
                parameter.value,
                " after ",
                own.back().value);
        own.push_back({parameter.value});
    }
    return settings;
}

/// @return whether a setting is a threshold that equals the next one
bool
EqualsNext(const Settings& settings, std::size_t setting)
{
    return setting > 0 && setting + 1 < settings.size() &&
           settings[setting].value == settings[setting + 1].value;
}

/// Lets a lane follow a setting. A threshold cannot pass an equal one, so it takes those along.
void
Seed(Settings& settings, std::size_t setting, std::size_t lane)
{
    do
    {
        settings[setting].slope[lane] = 1;
    } while (EqualsNext(settings, setting++));
}

/// Takes out of a threshold's gradients what those that it took along have added.
void
Subtract(std::vector<Gradient>& gradients, const std::vector<Gradient>& along)
{
    for (std::size_t i = 0; i < gradients.size(); ++i)
    {
        Gradient& gradient = gradients[i];
        gradient.lossBytes = gradient.loss -= along[i].loss;
        gradient.workloadBytes = gradient.workload -= along[i].workload;
        for (std::size_t k = 0; k < gradient.classLoss.size(); ++k)
        {
            gradient.classLoss[k] -= along[i].classLoss[k];
        }
    }
}

/// Fills in measures with one part of a stage's totals: their values, or the slopes of a lane.
template <typename Part>
void
Measure(const Stage& stage, Measures& measures, Part part)
{
    for (const Stage::Class& totals : stage.classes)
    {
        measures.classLoss.push_back(part(totals.loss));
        measures.loss += measures.classLoss.back();
    }
    measures.workload = part(stage.twiceWorkload) / 2;
    measures.lossBytes = measures.loss;
    measures.workloadBytes = measures.workload;
    Require(std::isfinite(measures.loss) && std::isfinite(measures.workload),
            "the rates and volumes span too many orders of magnitude for double precision");
}

void
ReadTotals(const Pass& pass, Report& report)
{
    for (std::size_t i = 0; i < report.queues.size(); ++i)
    {
        QueueReport& queue = report.queues[i];
        Measure(pass.stages[i], queue, [](const Dual& total) { return total.value; });
        for (const Stage::Class& totals : pass.stages[i].classes)
        {
            queue.classArrivals.push_back(totals.arrivals);
            queue.arrivals += totals.arrivals;
        }
        queue.lossyPeriods = pass.stages[i].lossyPeriods;
    }
}

} // namespace

Report
FluidModel::Run(const std::map<std::string, double>& values, uint64_t run) const
{
    CheckTraffic(*this);
    Report report;
    report.duration = duration;
    const std::vector<Place> places = ListParameters(*this, report);
    for (const auto& [name, value] : values)
    {
        report.parameters[&report.GetParameter(name) - report.parameters.data()].value = value;
    }
    const std::vector<Settings> settings = ToSettings(report, places);

    std::vector<std::vector<Gradient>> gradients(places.size());
    std::vector<std::size_t> waiting(places.size());
    std::iota(waiting.begin(), waiting.end(), 0);
    bool metTie = false;
    while (!waiting.empty())
    {
        const std::size_t lanes = std::min(LANES, waiting.size());
        std::vector<Settings> seeded = settings;
        for (std::size_t lane = 0; lane < lanes; ++lane)
        {
            const Place& place = places[waiting[lane]];
            Seed(seeded[place.queue], place.setting, lane);
        }
        const Pass pass(*this, seeded, run);
        if (waiting.size() == places.size())
        {
            ReadTotals(pass, report);
        }
        metTie = metTie || pass.ties.metTie;
        for (std::size_t lane = lanes; lane-- > 0;)
        {
            if (pass.ties.astray[lane])
            {
                continue;
            }
            const std::size_t parameter = waiting[lane];
            for (std::size_t queue = places[parameter].queue; queue < queues.size(); ++queue)
            {
                Gradient& gradient = gradients[parameter].emplace_back();
                gradient.queue = report.queues[queue].name;
                gradient.parameter = report.parameters[parameter].name;
                Measure(pass.stages[queue], gradient, [lane](const Dual& total) {
                    return total.slope[lane];
                });
            }
            waiting.erase(waiting.begin() + static_cast<std::ptrdiff_t>(lane));
        }
    }
    for (std::size_t i = 0; i < places.size(); ++i)
    {
        if (EqualsNext(settings[places[i].queue], places[i].setting))
        {
            Subtract(gradients[i], gradients[i + 1]);
            report.warnings.push_back(
                {code::EQUAL_THRESHOLDS,
                 report.queues[places[i].queue].name,
                 Concat(report.parameters[i].name,
                        " equals the next threshold; the lower class still loses first, whereas "
                        "packets of the two classes would share the loss")});
        }
        std::move(gradients[i].begin(), gradients[i].end(), std::back_inserter(report.gradients));
    }
    if (metTie)
    {
        report.warnings.push_back(
            {code::ONE_SIDED,
             "",
             "events coincide or rates are equal on this path; each derivative holds for an "
             "increase of its parameter, and may not hold for a decrease"});
    }
    return report;
}

FluidSchedule
FluidModel::GetPath(std::size_t inflow, uint64_t run) const
{
    CheckTraffic(*this);
    Require(inflow < inflows.size(), "there is no inflow ", inflow);
    const std::unique_ptr<Path> path = FollowInflow(*this, inflow, run);
    FluidSchedule schedule{{0, path->value}};
    while (path->nextChange < duration)
    {
        Require(schedule.size() < MAX_PATH_STEPS, "a path of more than ", MAX_PATH_STEPS, " steps");
        const double time = path->nextChange;
        path->Advance();
        schedule.push_back({time, path->value});
    }
    return schedule;
}

} // namespace ns3::ipa
