/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-size-review.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cmath>

namespace ns3::ipa
{

namespace
{

constexpr double WIDE_DOUBT = 2.5; //!< The ratio between two values that the runs cannot tell apart
constexpr double MUCH_SLOWER = 1.1; //!< A ratio of transfer times that a user would want to know of
constexpr double FEW_DROPS = 3;     //!< Fewer cannot stand for TCP's cycles of rise and fall

/// Move each answer that keeps less than a share up its curve. @return whether any could move
bool
Raise(std::vector<SizeAnswer>& answers, double share, double factor)
{
    bool hasRaised = false;
    for (SizeAnswer& answer : answers)
    {
        const auto& points = answer.curve.GetPoints();
        const double top =
            std::min(points.rbegin()->first, answer.curve.GetSetting().idleFrom.value_or(INFINITY));
        if (answer.together < share && answer.recommended < top)
        {
            const auto next = points.upper_bound(answer.recommended * factor);
            answer.recommended = next != points.end() && next->first < top
                                     ? next->first
                                     : points.lower_bound(top)->first;
            hasRaised = true;
        }
    }
    return hasRaised;
}

/// @return the value from which on nothing changes, if the runs bear that out
std::optional<double>
ConfirmIdle(const SizeCurve& curve, double warmUp)
{
    const SizedSetting& setting = curve.GetSetting();
    if (!setting.idleFrom || warmUp == 0)
    {
        return setting.idleFrom;
    }
    // The peak leaves out the warm-up, in which TCP's slow start may well have filled the buffer.
    const auto& points = curve.GetPoints();
    const auto idle = points.find(*setting.idleFrom);
    const auto now = points.find(setting.parameter.value);
    const bool isSame =
        idle != points.end() && now != points.end() &&
        AreAlike(idle->second.runs.begin()->second, now->second.runs.begin()->second);
    return isSame ? setting.idleFrom : std::nullopt;
}

/// @return a warning's message, if the flows end much sooner under another value
std::optional<std::string>
FindFasterTransfers(const SizeAnswer& answer)
{
    const auto& points = answer.curve.GetPoints();
    const auto chosen = points.find(answer.recommended);
    auto fastest = chosen;
    for (auto point = points.begin(); point != points.end(); ++point)
    {
        if (point->second.mean.fct < fastest->second.mean.fct)
        {
            fastest = point;
        }
    }
    if (answer.curve.HasFixedTransfers() ||
        !(chosen->second.mean.fct > MUCH_SLOWER * fastest->second.mean.fct))
    {
        return std::nullopt;
    }
    const auto show = [&answer](const auto& point) {
        return Concat(ShowAmount(point->second.mean.fct, "seconds"),
                      " at ",
                      ShowAmount(point->first, answer.curve.GetSetting().parameter.unit));
    };
    return Concat("The TCP flows that end take ",
                  show(chosen),
                  " but only ",
                  show(fastest),
                  ". If they ") +
           "send fixed amounts, goodput is a poor guide; use 'ipa-study tune --minimize=fct'.";
}

/// Add the warnings on one answer.
void
Review(const SizeAnswer& answer, const SizeResult& result, std::vector<Warning>& warnings)
{
    const SizeCurve& curve = answer.curve;
    const SizedSetting& setting = curve.GetSetting();
    const std::string& name = setting.parameter.name;
    const auto show = [&setting](double x) { return ShowAmount(x, setting.parameter.unit); };
    const auto warn = [&](const char* code, const std::string& message) {
        warnings.push_back({code, setting.port, message});
    };
    const auto& points = curve.GetPoints();
    const auto& [lowest, first] = *points.begin();
    const double highest = points.rbegin()->first;

    if (points.size() > 1 &&
        std::all_of(points.begin(), points.end(), [&mean = first.mean](const auto& p) {
            return AreAlike(p.second.mean, mean);
        }))
    {
        const std::string finding =
            Concat("othing changes with ", name, " from ", show(lowest), " to ", show(highest));
        Require(!IsFlagName(name) || first.mean.loss == 0,
                "--vary: n",
                finding,
                ", so it is not the setting of this buffer");
        warn("no-effect", "N" + finding + ".");
        return;
    }
    if (const std::optional<std::string> message = FindFasterTransfers(answer))
    {
        warn("slower-transfers", *message);
    }
    const double drops = points.at(answer.recommended).mean.loss;
    if (result.warmUp > 0 && result.method == "runs" && !curve.HasFixedTransfers() && drops > 0 &&
        drops < FEW_DROPS)
    {
        warn("few-drops",
             "At the recommended value hardly a packet is dropped after the warm-up. Under TCP the "
             "figures then cover only a cycle or two; make the simulation longer.");
    }
    if (curve.RisesAtTop())
    {
        warn("still-rising",
             Concat("Goodput still rises at ",
                    show(highest),
                    ", the largest ",
                    name,
                    " tried, so ") +
                 "the best may lie higher. --vary=NAME=LOW..HIGH sets the range.");
    }
    if (answer.recommended == lowest && points.size() > 1 && !(setting.isWhole && lowest <= 1))
    {
        warn("at-bound", Concat(show(lowest), " is the least ", name, " tried; less may do too."));
    }
    const auto [low, high] = curve.GetDoubt();
    if (points.size() == 1 || (answer.recommended <= high && low > 0 && high > WIDE_DOUBT * low &&
                               high > low + 2 * setting.isWhole))
    {
        warn("few-runs",
             points.size() == 1
                 ? Concat("Only one value of ", name, " was tried; raise --runs.")
                 : Concat("The runs place the right ", name, " only between ", show(low), " and ") +
                       show(high) + ". Raise --runs, or make the simulation longer.");
    }
    if (answer.together && *answer.together < result.keep)
    {
        warn("interaction",
             Concat("With all recommendations in place, port ", setting.port, " keeps less than ") +
                 "--keep asks for. The ports may compete, so that each is best at another's cost; "
                 "'ipa-study tune' weighs them together.");
    }
    if (answer.recommended > curve.Recommend())
    {
        warn("raised",
             Concat("Its curve asks for ", show(curve.Recommend()), " of ", name, ", but beside ") +
                 "the other recommendations that keeps too little.");
    }
}

} // namespace

void
CheckTogether(SizeResult& result, std::size_t checks, const JointReader& read)
{
    std::vector<SizeAnswer> trial = result.answers;
    double bestShortfall = INFINITY;
    double factor = 1.1;
    for (bool hasRaised = trial.size() > 1; hasRaised && checks > 0; --checks)
    {
        ParameterValues values;
        for (const SizeAnswer& answer : trial)
        {
            values.merge(answer.curve.GetSetting().At(answer.recommended));
        }
        const std::vector<PortReading> readings = read(values);
        if (readings.empty())
        {
            return;
        }
        double shortfall = 0;
        for (std::size_t a = 0; a < trial.size(); ++a)
        {
            const double share = std::min(1.0, trial[a].curve.GetShare(readings[a]));
            trial[a].together = share;
            shortfall += std::max(0.0, result.keep - share);
        }
        if (shortfall < bestShortfall)
        {
            bestShortfall = shortfall;
            result.answers = trial;
        }
        // Where raising a port's own setting cannot help, another's is to blame.
        // Runs are dear, so their steps grow.
        factor = result.method == "replay" ? 1.01 : factor * factor;
        hasRaised =
            shortfall > 0 && (Raise(trial, result.keep, factor) || Raise(trial, INFINITY, factor));
    }
}

void
ReviewAnswers(SizeResult& result)
{
    bool lacksIntervals = false;
    bool hasFixedTransfers = false;
    bool isUnchecked = false;
    for (SizeAnswer& answer : result.answers)
    {
        answer.unchangedFrom = ConfirmIdle(answer.curve, result.warmUp);
        Review(answer, result, result.warnings);
        hasFixedTransfers |= answer.curve.HasFixedTransfers();
        isUnchecked |= result.answers.size() > 1 && !answer.together;
        for (const auto& [value, point] : answer.curve.GetPoints())
        {
            lacksIntervals |= point.runs.size() > 1 && std::isnan(point.error.goodput);
        }
    }
    if (isUnchecked)
    {
        result.warnings.push_back(
            {"unchecked", "", "The recommendations were not tried together."});
    }
    if (hasFixedTransfers)
    {
        result.warnings.push_back({"fixed-transfers",
                                   "",
                                   "The flows deliver the same bytes whatever the buffer, so they "
                                   "are judged by the time that they take."});
    }
    if (lacksIntervals)
    {
        result.warnings.push_back({"identical-runs",
                                   "",
                                   "Where no interval is given, repeated runs came out the same. "
                                   "The figures there hold for this one scenario."});
    }
}

} // namespace ns3::ipa
