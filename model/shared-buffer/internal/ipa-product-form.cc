/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-product-form.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <map>
#include <tuple>
#include <utility>

namespace ns3::ipa
{

namespace
{

/// Ports of equal load and rule.
struct PortKind
{
    PortWeights weights;              //!< What they have in common
    std::vector<std::size_t> indices; //!< Where they are in the model
};

using KindIterator = std::vector<PortKind>::const_iterator;

/// @return the usage with all ports of some kinds added
SharedUsage
AddKinds(SharedUsage usage, KindIterator begin, KindIterator end, uint64_t shared)
{
    for (auto kind = begin; kind != end; ++kind)
    {
        for (std::size_t i = 0; i < kind->indices.size(); ++i)
        {
            usage.Convolve(kind->weights, shared);
        }
    }
    return usage;
}

/// Visits a range of kinds, given the usage of all kinds outside it.
void
VisitKinds(SharedUsage outside,
           KindIterator begin,
           KindIterator end,
           uint64_t shared,
           const PortVisitor& visit)
{
    while (end - begin > 1)
    {
        const auto middle = begin + (end - begin) / 2;
        VisitKinds(AddKinds(outside, middle, end, shared), begin, middle, shared, visit);
        outside = AddKinds(std::move(outside), begin, middle, shared);
        begin = middle;
    }
    for (std::size_t i = 1; i < begin->indices.size(); ++i)
    {
        outside.Convolve(begin->weights, shared);
    }
    visit(begin->indices, outside);
}

} // namespace

GeometricSums::GeometricSums(WideReal ratio, uint64_t count)
{
    double terms = 0;
    for (int bit = 63; bit >= 0; --bit)
    {
        moment = moment + power * (moment + terms * sum);
        sum = sum + power * sum;
        power = power * power;
        terms *= 2;
        if ((count >> bit & 1) != 0)
        {
            moment = moment + terms * power;
            sum = sum + power;
            power = power * ratio;
            ++terms;
        }
    }
}

GeometricWindow::GeometricWindow(WideReal ratio, uint64_t width, uint64_t nInputs)
    : m_ratio(ratio),
      m_width(width),
      m_block(width < nInputs ? width : 0)
{
}

WideReal
GeometricWindow::CloseBlock()
{
    WideReal end;
    WideReal power = 1.0;
    for (auto term = m_block.rbegin(); term != m_block.rend(); ++term)
    {
        end = end + power * *term;
        *term = end;
        power = power * m_ratio;
    }
    m_position = 0;
    m_power = 1.0;
    return std::exchange(m_start, WideReal());
}

PortWeights::PortWeights(const SharedBufferModel::Port& port)
    : load(port.load),
      room(port.rule.cap - (port.rule.cap == SharingRule::NO_CAP ? 0 : port.rule.reserve)),
      reserved(load, port.rule.reserve),
      unshared(reserved.sum + reserved.power),
      firstShared(reserved.power * load)
{
}

void
SharedUsage::Convolve(const PortWeights& port, uint64_t shared)
{
    m_weights.resize(std::min(shared, m_weights.size() - 1 + std::min(port.room, shared)) + 1);
    GeometricWindow window(port.load, port.room, m_weights.size());
    WideReal earlier;
    for (WideReal& weight : m_weights)
    {
        const WideReal input = weight;
        weight = port.unshared * input + port.firstShared * earlier;
        earlier = window.Push(input);
    }
}

void
VisitPorts(const SharedBufferModel& model, uint64_t shared, const PortVisitor& visit)
{
    std::map<std::tuple<double, uint64_t, uint64_t>, std::vector<std::size_t>> equals;
    for (std::size_t i = 0; i < model.ports.size(); ++i)
    {
        const SharedBufferModel::Port& port = model.ports[i];
        equals[{port.load, port.rule.reserve, port.rule.cap}].push_back(i);
    }
    std::vector<PortKind> kinds;
    kinds.reserve(equals.size());
    for (const auto& [key, indices] : equals)
    {
        kinds.push_back({PortWeights(model.ports[indices.front()]), indices});
    }
    VisitKinds({}, kinds.begin(), kinds.end(), shared, visit);
}

void
CheckProductForm(const SharedBufferModel& model)
{
    model.Check();
    for (const SharedBufferModel::Port& port : model.ports)
    {
        Require(port.rule.alpha == 0,
                "dynamic thresholds have no product form, so they can only be simulated");
    }
}

uint64_t
SumReserves(const SharedBufferModel& model)
{
    uint64_t reserved = 0;
    for (const SharedBufferModel::Port& port : model.ports)
    {
        reserved += port.rule.reserve;
    }
    return reserved;
}

uint64_t
GetUsableShared(const SharedBufferModel& model, uint64_t bound)
{
    uint64_t usable = 0;
    for (const SharedBufferModel::Port& port : model.ports)
    {
        usable += std::min(port.rule.cap - port.rule.reserve, bound - usable);
    }
    return usable;
}

} // namespace ns3::ipa
