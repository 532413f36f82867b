/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-size-decision.h"

#include <algorithm>

namespace ns3::ipa
{

namespace
{

// Ratios of values.
constexpr double WIDEST_GAP = 1.6;  //!< Of an answer to a value that is clearly too small
constexpr double NOISY_GAP = 1.9;   //!< The same on a noisy curve; what is needed is a step higher
constexpr double JUST_ABOVE = 1.12; //!< The least of its neighbour to it
constexpr double AIM = 1.1;         //!< Of a value that is tried to the likely answer
constexpr double LEAST_STEP = 1.3;  //!< Of a new value to the nearest known one
constexpr double LONGEST_STEP = 3;  //!< The same at most
constexpr double BLIND_GAP = 2.3;   //!< Of two values between which a better one may hide
constexpr double REACH = 20;        //!< To the guess and the present value, up to which it may

// Shares of the best.
constexpr double AS_GOOD = 0.995;  //!< Which an ample buffer must keep to stand for the best
constexpr double NOT_FAR = 0.1;    //!< A shortfall from which the curve may well recover
constexpr double NEAR_MISS = 0.03; //!< One at which every nearby value deserves a run
constexpr double SLACK = 0.25;     //!< Of the allowed loss; an answer that loses less is refined
constexpr double SAME = 0.02;      //!< By which two speeds or delays may differ

// Numbers of runs that confirm a value.
constexpr double MOST_CHECKS = 24;       //!< Which will mostly show a mishap of one run in ten
constexpr double CHECKS_PER_SCATTER = 5; //!< Up to that
constexpr std::size_t DOUBT_CHECKS = 3;  //!< After which a value that seems to fail is given up
constexpr double LAST_CHECKS = 5;        //!< The same for one that only seems enough

/// @return the middle of a gap, by ratio where there is one
double
FindMiddle(double low, double high)
{
    return low > 0 ? std::sqrt(low * high) : (low + high) / 2;
}

} // namespace

bool
SizeSearch::Passes(double value) const
{
    // Replay cannot add readings, so a value in doubt stays in doubt.
    const bool isFinal = question.isReplayed;
    return m_rejected.count(value) == 0 &&
           Assess(value).standing >= (isFinal ? Standing::ENOUGH : Standing::SEEMS_ENOUGH);
}

bool
SizeSearch::IsChecked() const
{
    return question.isReplayed || GetReadings().at(question.present).size() > FEWEST_CHECKS;
}

double
SizeSearch::GetNeighbour(double value) const
{
    const std::vector<double>& ladder = question.ladder;
    return *std::upper_bound(ladder.begin(), ladder.end() - 1, std::max(value, JUST_ABOVE * value));
}

std::optional<double>
SizeSearch::GetCandidate() const
{
    const std::vector<double> values = ListValues();
    for (const double value : values)
    {
        const double above = GetNeighbour(value);
        const bool isLucky = value != GetBest() &&
                             std::binary_search(values.begin(), values.end(), above) &&
                             Assess(above).isSlow;
        if (Passes(value) && !isLucky)
        {
            const bool isAsNow = above == question.present && !question.isReplayed &&
                                 Passes(above) && IsTight(above);
            return isAsNow ? above : value;
        }
    }
    return std::nullopt;
}

std::optional<double>
SizeSearch::Pick(double aim, double low, double high) const
{
    std::optional<double> nearest;
    for (const double value : question.ladder)
    {
        if (value > low && value < high && GetReadings().count(value) == 0 &&
            (!nearest || std::abs(value - aim) < std::abs(*nearest - aim)))
        {
            nearest = value;
        }
    }
    return nearest;
}

double
SizeSearch::Interpolate() const
{
    // Under TCP the root of the lost share falls almost in a line, from about 0.5 without a buffer.
    const double aim = std::sqrt(1 - question.keep.value_or(1));
    std::vector<std::pair<double, double>> points;
    for (const double value : ListValues())
    {
        const double root = std::sqrt(1 - Assess(value).kept);
        if (root > aim / 3 && value < question.ladder.back())
        {
            points.emplace_back(value, root);
        }
    }
    if (points.empty() || question.hasGoals || question.isReplayed)
    {
        return NAN;
    }
    std::sort(points.begin(), points.end(), [aim](const auto& a, const auto& b) {
        return std::abs(a.second - aim) < std::abs(b.second - aim);
    });
    points.emplace_back(0, 0.5);
    const double slope =
        (points[1].second - points[0].second) / (points[1].first - points[0].first);
    return slope < 0 ? points[0].first + (aim - points[0].second) / slope : NAN;
}

std::optional<double>
SizeSearch::Narrow(double candidate) const
{
    const std::vector<double> values = ListValues();
    const auto at = std::find(values.begin(), values.end(), candidate);
    const double low = at == values.begin() ? -INFINITY : *std::prev(at);
    const SizeEvidence::Runs& runs = GetReadings().at(candidate);
    const double high = std::min(candidate, GetUnused(candidate));

    const double slack = SLACK * (1 - question.keep.value_or(1));
    const bool isPrecise = question.hasGoals || question.isReplayed ||
                           (runs.size() == 1 && Assess(candidate).kept > 1 - slack);
    if (candidate <= WIDEST_GAP * low && !isPrecise)
    {
        return std::nullopt;
    }

    const double crossing = Interpolate();
    double aim = std::isfinite(low) ? FindMiddle(low, high) : high / LONGEST_STEP;
    if (crossing > low && crossing < candidate)
    {
        aim = AIM * std::min(crossing, candidate / WIDEST_GAP);
    }
    if (low > 0)
    {
        aim =
            std::clamp(aim, std::min(FindMiddle(low, high), LEAST_STEP * low), LONGEST_STEP * low);
    }
    return Pick(aim, low, candidate);
}

std::optional<double>
SizeSearch::Explore(double candidate, double end) const
{
    // More buffer is not always better. So no wide gap is left below the candidate where the curve
    // is already high, nor above it if an ample buffer is not the best.
    const std::vector<double> values = ListValues();
    const Assessment ample = Assess(values.back());
    const bool isAmpleBest = ample.kept >= AS_GOOD && ample.starved.empty();
    const double top =
        std::min(GetUnused(values.back()), REACH * std::max(question.guess, question.usual));
    for (std::size_t i = 0; i < values.size() && question.keep && !question.isReplayed; ++i)
    {
        const double shortfall = *question.keep - Assess(values[i]).kept;
        const bool isPlateau = WIDEST_GAP * values[i] < candidate && shortfall < NEAR_MISS;
        const bool mayHide = values[i] > candidate
                                 ? !isAmpleBest && !AreAlike(values[i - 1], values[i])
                                 : shortfall < NOT_FAR;
        const double below = i > 0 ? values[i - 1] : values[i] / 4;
        const double low = isPlateau ? below : std::max(below, question.guess / 2);
        const double high = std::min(values[i], top);
        const std::optional<double> middle = Pick(FindMiddle(low, high), low, high);
        if (middle && mayHide && values[i] < end &&
            high > (isPlateau ? LEAST_STEP : BLIND_GAP) * low)
        {
            return middle;
        }
    }
    return std::nullopt;
}

std::optional<double>
SizeSearch::SeekWindow() const
{
    const std::vector<double> values = ListValues();
    for (std::size_t i = 1; i < values.size(); ++i)
    {
        const std::set<std::string> lower = Assess(values[i - 1]).missed;
        const std::set<std::string> upper = Assess(values[i]).missed;
        const auto middle = Pick(FindMiddle(values[i - 1], values[i]), values[i - 1], values[i]);
        if (middle && std::find_first_of(lower.begin(), lower.end(), upper.begin(), upper.end()) ==
                          lower.end())
        {
            return middle;
        }
    }
    return Pick(question.ladder[0], -INFINITY, values[0]);
}

std::optional<double>
SizeSearch::ChooseNewValue() const
{
    const double ample = question.ladder.back();
    if (GetReadings().count(ample) == 0)
    {
        return ample;
    }

    // The guess comes next, unless the present value is as near, or above it and far too small.
    const double ratio = question.present / question.guess;
    const bool isFarTooSmall = Assess(question.present).kept < 1 - NOT_FAR;
    const bool isSettled = ratio > 1 / LEAST_STEP && (ratio < LEAST_STEP || isFarTooSmall);
    const auto guess = Pick(std::min(question.guess, GetUnused(ample) / 2), -INFINITY, ample);
    if (GetReadings().size() <= 2 && !isSettled && guess)
    {
        return guess;
    }

    const std::optional<double> candidate = GetCandidate();
    if (!candidate)
    {
        return SeekWindow();
    }
    const std::vector<double> values = ListValues();
    const auto above = std::upper_bound(values.begin(), values.end(), BLIND_GAP * question.guess);
    const bool isPastDip = above != values.end() && *above < *candidate; // a large value has failed
    std::optional<double> next = isPastDip ? Explore(*candidate, *candidate) : std::nullopt;
    next = next ? next : Narrow(*candidate);
    next = next ? next : Explore(*candidate, INFINITY);

    // The lowest value that is near enough is the easiest to show too small.
    const double lowest =
        *std::lower_bound(question.ladder.begin(), question.ladder.end(), *candidate / WIDEST_GAP);
    const bool isDue =
        !next && IsChecked() && !IsTight(*candidate) && GetReadings().count(lowest) == 0;
    return isDue ? lowest : next;
}

std::vector<double>
SizeSearch::ListDoubtful() const
{
    const std::optional<double> candidate = GetCandidate();
    std::vector<double> doubtful;
    if (candidate &&
        (Assess(*candidate).standing < Standing::ENOUGH || !Has(*candidate, FIRST_RUN)))
    {
        doubtful.push_back(*candidate);
    }

    // A best value that loses packets may share its bad runs with the candidate, and so hide them.
    const double ample = question.ladder.back();
    const double best = GetBest();
    if (question.keep && IsNoisy() && GetUnused(best) > best && Assess(ample).kept > *question.keep)
    {
        doubtful.push_back(ample);
    }

    const std::vector<double> values = ListValues();
    std::copy_if(values.rbegin(), values.rend(), std::back_inserter(doubtful), [&](double value) {
        return IsNoisy() && MayBeBetter(value);
    });
    const double end = !candidate                            ? INFINITY
                       : IsTight(*candidate) || !IsChecked() ? -INFINITY
                                                             : *candidate;
    std::copy_if(values.begin(), values.end(), std::back_inserter(doubtful), [&](double value) {
        return value < end && Assess(value).standing != Standing::FAILS;
    });
    return doubtful;
}

std::optional<SizeSearch::Trial>
SizeSearch::Repeat(double value) const
{
    const double reference = question.keep ? GetBest() : value;
    std::optional<Trial> dearer;
    for (const auto& entry : GetReadings().at(question.present))
    {
        const bool hasOwn = Has(value, entry.first);
        if (hasOwn != Has(reference, entry.first))
        {
            return Trial{hasOwn ? reference : value, entry.first};
        }
        dearer = hasOwn ? dearer : Trial{value, entry.first};
    }
    return dearer;
}

std::optional<SizeSearch::Trial>
SizeSearch::Propose() const
{
    if (const std::optional<double> value = ChooseNewValue())
    {
        return Trial{*value, FIRST_RUN};
    }
    for (const double value : ListDoubtful())
    {
        if (const std::optional<Trial> trial = Repeat(value))
        {
            return trial;
        }
    }
    return std::nullopt;
}

bool
SizeSearch::IsTight(double value) const
{
    // Among small whole numbers, two steps of the ladder are wider than the gap.
    const std::vector<double>& ladder = question.ladder;
    const auto step = std::lower_bound(ladder.begin(), ladder.end(), value) - ladder.begin();
    const double gap = IsNoisy() ? NOISY_GAP : WIDEST_GAP;
    const double near = std::min(value / gap, ladder[std::max<std::ptrdiff_t>(0, step - 2)]);
    bool isClose = step == 0 || value <= WIDEST_GAP * ladder[0];
    for (const double below : ListValues())
    {
        const bool fails = below < value && Assess(below).standing == Standing::FAILS;
        if (below < near && !fails)
        {
            return false;
        }
        isClose |= below >= near && fails;
    }
    return isClose;
}

double
SizeSearch::CountChecks(double value) const
{
    // One transfer in a few may time out, and a dip in the curve shows that some run has.
    const Runs& own = GetReadings().at(value);
    bool hasMishaps = !own.empty() && own.begin()->second.inTransfers > 0.5;
    double highest = 0;
    for (const double below : ListValues())
    {
        highest = std::fmax(highest, Assess(below).kept);
        hasMishaps |= below <= value && Assess(below).kept < highest - NOT_FAR;
    }
    return hasMishaps
               ? MOST_CHECKS
               : std::clamp<double>(CHECKS_PER_SCATTER * GetScatter(), FEWEST_CHECKS, MOST_CHECKS);
}

bool
SizeSearch::IsConfirmed(double value, const SizeEvidence::RunNumbers& runs) const
{
    const SizeEvidence::Runs& own = GetReadings().at(value);
    const auto count = std::count_if(runs.begin(), runs.end(), [&](uint64_t run) {
        return own.count(run) > 0 && (!question.keep || Has(GetBest(), run));
    });
    return static_cast<double>(count) >= CountChecks(value) &&
           Assess(value, &runs).standing >= Standing::ENOUGH;
}

void
SizeSearch::Reconsider(double value, const SizeEvidence::RunNumbers& runs)
{
    const bool isLast =
        static_cast<double>(runs.size()) >= std::max(LAST_CHECKS, CountChecks(value));
    const Standing least = isLast                        ? Standing::ENOUGH
                           : runs.size() >= DOUBT_CHECKS ? Standing::SEEMS_ENOUGH
                                                         : Standing::SEEMS_TO_FAIL;
    if (Assess(value, &runs).standing < least && value != GetBest() &&
        value != question.ladder.back())
    {
        m_rejected.insert(value);
    }
}

bool
SizeSearch::HasNoEffect() const
{
    // Where the present state is no value, the next value that was tried stands for it.
    const std::vector<double> values = ListValues();
    const double least = question.ladder[0];
    const auto usual = std::upper_bound(values.begin(),
                                        values.end(),
                                        std::max(least, std::nextafter(question.usual, least)));
    if (usual == values.end() || values[0] != least || GetCandidate().value_or(least) != least)
    {
        return false;
    }
    SizeReading small{0, 0, 0};
    SizeReading large{0, 0, 0};
    for (const auto& [own, other] : Pair(least, *usual))
    {
        small = {small.speed + own->speed, 0, small.delay + own->delay};
        large = {large.speed + other->speed, 0, large.delay + other->delay};
    }
    return std::abs(small.speed - large.speed) < (GetCandidate() ? SAME : 1e-9) * large.speed &&
           small.delay >= (1 - SAME) * large.delay;
}

bool
SizeSearch::IsHopeless() const
{
    const std::vector<double> values = ListValues();
    return std::all_of(values.begin(), values.end(), [this](double value) {
        return Assess(value).standing == Standing::FAILS;
    });
}

std::pair<double, double>
SizeSearch::GetRange(bool isTrusted) const
{
    const std::vector<double>& ladder = question.ladder;
    const std::optional<double> candidate = GetCandidate();
    const bool hasAmple = GetReadings().count(ladder.back()) > 0;
    std::pair<double, double> range = {
        ladder.front(),
        std::min<double>(ladder.back(), hasAmple ? GetUnused(ladder.back()) : INFINITY)};
    bool isBelow = true;
    for (const double value : candidate ? ListValues() : std::vector<double>())
    {
        const Standing standing = Assess(value).standing;
        isBelow &= value < *candidate && standing == Standing::FAILS;
        range.first = isBelow ? value : range.first;
        if (value >= *candidate && standing == Standing::SURE && isTrusted)
        {
            range.second = std::min(range.second, value);
        }
    }
    if (candidate && Assess(*candidate).standing == Standing::ENOUGH && isTrusted)
    {
        range.second = std::min(range.second, GetNeighbour(*candidate));
    }
    range.second = std::max(range.second, candidate.value_or(range.first));
    if (IsNoisy()) // rare bad runs may all have been missed
    {
        range.second = GetNeighbour(GetNeighbour(range.second));
    }
    return range;
}

} // namespace ns3::ipa
