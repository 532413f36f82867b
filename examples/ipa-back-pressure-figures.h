/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_BACK_PRESSURE_FIGURES_H
#define IPA_BACK_PRESSURE_FIGURES_H

// The figures of ipa-back-pressure: the paper's experiments, and the trade-off between thresholds.

#include "ns3/ipa-error.h"
#include "ns3/ipa-program.h"
#include "ns3/ipa-threshold-design.h"

namespace ns3::ipa::figures
{

using Metrics = BurstBackPressureMetrics;

/// A metric, and how the output shows it. The model takes any units of volume and time.
struct Metric
{
    std::string name;       //!< In tables, JSON and file names
    double Metrics::*field; //!< Its value
    std::string words;      //!< In plots
    std::string unit;       //!< In tables and plots
};

/// Every metric. The last two exist only for on/off sources.
inline const std::vector<Metric> METRICS = {
    {"throughput", &Metrics::throughput, "throughput", "volume/time"},
    {"meanContent", &Metrics::meanContent, "mean content", "volume"},
    {"meanDelay", &Metrics::meanDelay, "mean delay", "time"},
    {"signalRate", &Metrics::signalRate, "pauses and releases", "1/time"},
    {"pausedShare", &Metrics::pausedShare, "paused", "share of time"},
    {"emptyShare", &Metrics::emptyShare, "empty", "share of time"},
    {"meanTransmissionTime", &Metrics::meanTransmissionTime, "transmission of a burst", "time"},
    {"meanSojournTime", &Metrics::meanSojournTime, "sojourn of a burst", "time"}};

/// A curve of an experiment: its title, the range of x, and how x changes the model.
struct Sweep
{
    std::string title;                                     //!< In the key
    double first;                                          //!< The least x
    double last;                                           //!< The greatest
    std::function<void(BackPressureModel&, double)> apply; //!< Changes Experiment I's model
};

/// Plots throughput, signalling and one kind of delay along some sweeps.
inline void
PlotExperiment(const Program& program,
               const std::string& name,
               const std::string& xLabel,
               const Metric& delay,
               const std::vector<Sweep>& sweeps)
{
    for (const auto& [metric, field, words, unit] : {METRICS[0], METRICS[3], delay})
    {
        Plot plot{Concat("Experiment ", name, ": ", words),
                  xLabel,
                  Concat(words, " (", unit, ")"),
                  {}};
        for (const Sweep& sweep : sweeps)
        {
            plot.series.push_back({sweep.title, {}});
            for (int i = 0; i <= 40; ++i)
            {
                const double x = sweep.first + (sweep.last - sweep.first) * i / 40;
                BackPressureModel model;
                sweep.apply(model, x);
                plot.series.back().points.push_back(
                    {x, BackPressureSolution(model).GetMetrics().*field});
            }
        }
        program.Publish(plot, name + "-" + metric);
    }
}

/// Plots throughput against the time between signals, and each objective against the low threshold.
template <typename Model>
void
PlotTradeOff(const Program& program,
             const std::string& name,
             const Model& model,
             const std::vector<ThresholdDesign::Weights>& weights)
{
    const std::string title = Concat("Choice of the low threshold (",
                                     name,
                                     "), with the high one at ",
                                     model.highThreshold);
    Plot curve{title,
               "time between signals",
               "throughput (volume/time)",
               {{"as the low threshold falls", {}}}};
    Plot objective{title, "low threshold (volume)", "objective", {}};
    for (const auto& w : weights)
    {
        objective.series.push_back(
            {Concat("weights ", w.throughput, ", ", w.delay, ", ", w.timeBetweenSignals), {}});
        curve.series[0].points.clear();
        for (const auto& p : ThresholdDesign(model, w).GetTradeOff(model.highThreshold))
        {
            curve.series[0].points.push_back({1 / p.metrics.signalRate, p.metrics.throughput});
            objective.series.back().points.push_back({p.lowThreshold, p.objective});
        }
    }
    program.Publish(curve, name + "-trade-off");
    program.Publish(objective, name + "-objective");
}

/// Plots the paper's figures 2 to 9.
inline void
PlotExperiments(const Program& program)
{
    std::vector<Sweep> streaming;
    std::vector<Sweep> elastic;
    for (const double high : {15, 25, 35})
    {
        const auto apply = [high](BackPressureModel& m, double low) {
            m.highThreshold = high;
            m.lowThreshold = low;
        };
        streaming.push_back({Concat("high threshold ", high), 0, high, apply});
        elastic.push_back({streaming.back().title, 0, high, [apply](auto& m, double low) {
                               apply(m, low);
                               m.MakeElastic();
                           }});
    }
    const auto setPeak = [](BackPressureModel& m, double rate) { m.peakRate = rate; };
    const auto scaleRates = [](BackPressureModel& m, double factor) {
        m.peakRate *= factor;
        m.pausedRate *= factor;
    };
    const auto setElasticPeak = [](BackPressureModel& m, double rate) {
        m.onToOff *= rate / m.peakRate;
        m.peakRate = rate;
        m.MakeElastic();
    };
    const std::string fixed = "thresholds 25 and 10";
    PlotExperiment(program, "I", "low threshold (volume)", METRICS[2], streaming);
    PlotExperiment(program,
                   "II",
                   "peak rate (volume/time)",
                   METRICS[2],
                   {{fixed, 15, 50, setPeak}});
    PlotExperiment(program,
                   "II-scaled",
                   "factor on both rates",
                   METRICS[2],
                   {{fixed, 0.7, 1.3, scaleRates}});
    PlotExperiment(program, "III", "low threshold (volume)", METRICS[7], elastic);
    PlotExperiment(program,
                   "IV",
                   "peak rate (volume/time)",
                   METRICS[7],
                   {{fixed, 15, 50, setElasticPeak}});

    BackPressureModel model;
    PlotTradeOff(program, "streaming", model, {{1, 0, 0.02}, {1, 0, 0.06}, {1, 0, 0.1}});
    model.MakeElastic();
    PlotTradeOff(program, "elastic", model, {{1, 0, 0.002}, {1, 0, 0.005}, {1, 0, 0.008}});
    PlotTradeOff(program, "birth-death", BirthDeathBackPressure(), {{1, 0, 0.001}, {1, 0, 0.004}});
}

} // namespace ns3::ipa::figures

#endif // IPA_BACK_PRESSURE_FIGURES_H
