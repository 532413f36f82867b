/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-dither-sample.h"

#include <algorithm>
#include <cmath>

namespace ns3::ipa
{

DitherSample::DitherSample(const DitherLog& log, std::size_t factors, const Choice& choice)
{
    constexpr std::size_t fewestSlices = 2;
    constexpr double tolerance = 0.3; // of a slice, since spells differ a little in length
    std::vector<SignRegression::Trial> trials;
    for (std::size_t i = 0; i < log.GetSpells().size(); ++i)
    {
        const DitherLog::Spell& spell = log.GetSpells()[i];
        const double slice = spell.seconds / DitherLog::SLICES;
        const auto first =
            static_cast<std::size_t>(std::max(1.0, std::ceil(choice.settling / slice - tolerance)));
        const std::size_t busy = log.CountBusySlices(i);
        if (first + fewestSlices <= busy && spell.block >= choice.firstBlock)
        {
            Part part{&spell, first, choice.span == Span::FIRST_SETTLED ? first + 1 : busy, 0};
            part = choice.span == Span::SETTLING ? Part{&spell, 0, first, 0} : part;
            part.seconds = static_cast<double>(part.end - part.first) * slice;
            m_parts.push_back(part);
            trials.push_back({spell.signs, part.seconds, spell.block});
        }
    }
    m_regression = SignRegression::Make(trials, factors);
    // Factors that joined in the last block cannot be told apart until it is nearly complete.
    if (!m_regression && !trials.empty())
    {
        for (const std::size_t last = trials.back().block;
             !trials.empty() && trials.back().block == last;)
        {
            trials.pop_back();
            m_parts.pop_back();
        }
        m_regression = SignRegression::Make(trials, factors);
    }
}

double
DitherSample::GetTypicalSpell(const DitherLog& log)
{
    double seconds = 0;
    double weighted = 0;
    for (std::size_t i = 0; i < log.GetSpells().size(); ++i)
    {
        const double length = log.GetSpells()[i].seconds;
        const double busy = length * static_cast<double>(log.CountBusySlices(i));
        seconds += busy;
        weighted += busy * length;
    }
    return seconds > 0 ? weighted / seconds : 0;
}

const std::vector<DitherSample::Part>&
DitherSample::GetParts() const
{
    return m_parts;
}

const std::optional<SignRegression>&
DitherSample::GetRegression() const
{
    return m_regression;
}

bool
DitherSample::GivesErrors() const
{
    constexpr double fewestSpare = 6;
    return m_regression && m_regression->GetDegreesOfFreedom() >= fewestSpare;
}

std::vector<double>
DitherSample::GetRates(const std::function<double(const DitherLog::Slice&)>& get) const
{
    std::vector<double> rates;
    for (const Part& part : m_parts)
    {
        double sum = 0;
        for (std::size_t i = part.first; i < part.end; ++i)
        {
            sum += get(part.spell->slices[i]);
        }
        rates.push_back(sum / part.seconds);
    }
    return rates;
}

std::vector<double>
DitherSample::GetRates(std::size_t port, std::size_t sum) const
{
    return GetRates([port, sum](const DitherLog::Slice& slice) { return slice.Get(port, sum); });
}

double
DitherSample::GetMean(const std::vector<double>& values) const
{
    double sum = 0;
    double seconds = 0;
    for (std::size_t i = 0; i < m_parts.size(); ++i)
    {
        sum += values[i] * m_parts[i].seconds;
        seconds += m_parts[i].seconds;
    }
    return sum / seconds;
}

std::vector<double>
DitherSample::GetSigns(std::size_t factor, bool previous) const
{
    std::vector<double> levels;
    for (const Part& part : m_parts)
    {
        const Signs& signs = previous ? part.spell->previous : part.spell->signs;
        levels.push_back(factor < signs.size() ? signs[factor] : 0);
    }
    return levels;
}

} // namespace ns3::ipa
