/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_PRODUCT_FORM_H
#define IPA_PRODUCT_FORM_H

#include "ipa-wide-real.h"

#include "ns3/ipa-shared-buffer-model.h"

#include <cstdint>
#include <functional>
#include <vector>

// The product form of Kamoun and Kleinrock. A state in which port i holds n(i) packets has the
// weight of the product of load(i)^n(i). Ports interact only through the places that they use in
// the shared part, so a port's measures follow from the convolution of all the others' usage.
// Nothing here subtracts, so no digits are lost at any load.

namespace ns3::ipa
{

/// The first terms of a geometric series.
struct GeometricSums
{
    /// Sums the terms ratio^n for n below the count, in logarithmic time.
    GeometricSums(WideReal ratio, uint64_t count);

    WideReal power{1.0}; //!< The first term left out
    WideReal sum;        //!< The sum of the terms
    WideReal moment;     //!< The sum of n times the terms
};

/**
 * The sum of ratio^j x(s - j) for j below a width, as x(0), x(1), ... come in. The usual recurrence
 * subtracts the term that leaves the window, and loses all precision. Here the input is cut into
 * blocks of that width, and a window is the end of one block and the start of the next.
 */
class GeometricWindow
{
  public:
    /// Prepares for at most this many inputs.
    GeometricWindow(WideReal ratio, uint64_t width, uint64_t nInputs);

    /// @return the sum whose newest term is this input
    WideReal Push(WideReal input)
    {
        if (m_width == 0)
        {
            return {};
        }
        m_start = m_start * m_ratio + input;
        if (m_block.empty())
        {
            return m_start;
        }
        m_block[m_position++] = input;
        if (m_position == m_width)
        {
            return CloseBlock();
        }
        m_power = m_power * m_ratio;
        return m_start + m_power * m_block[m_position];
    }

  private:
    /// Turns the inputs of a full block into the sums of its ends. @return the whole block's sum
    WideReal CloseBlock();

    WideReal m_ratio; //!< The ratio
    uint64_t m_width; //!< The width
    /// This block's inputs, then the sums of the last block's ends; empty if no term ever leaves.
    std::vector<WideReal> m_block;
    uint64_t m_position{0}; //!< The inputs in this block
    WideReal m_start;       //!< Their sum
    WideReal m_power{1.0};  //!< The ratio to the power of their number
};

/// The weights of one port's states.
struct PortWeights
{
    /// Takes a port of the model.
    explicit PortWeights(const SharedBufferModel::Port& port);

    WideReal load;          //!< The ratio of each state's weight to that of the one before
    uint64_t room;          //!< The shared places that its cap allows it, or SharingRule::NO_CAP
    GeometricSums reserved; //!< Of the states below its reserve; the power is that at the reserve
    WideReal unshared;      //!< The sum over the states that use no shared place
    WideReal firstShared;   //!< The weight of the state that uses one
};

/// For each number of shared places, the weight of the states in which some ports use so many.
class SharedUsage
{
  public:
    /// @return the weight for this many places
    WideReal operator[](uint64_t places) const
    {
        return places < m_weights.size() ? m_weights[places] : WideReal();
    }

    /// Adds a port, and keeps the weights up to this many places.
    void Convolve(const PortWeights& port, uint64_t shared);

  private:
    std::vector<WideReal> m_weights{WideReal(1.0)}; //!< Without the zeros at the end
};

/// Receives the indices of ports of equal load and rule, and the usage of all ports but one of
/// them.
using PortVisitor = std::function<void(const std::vector<std::size_t>&, const SharedUsage&)>;

/**
 * Visit every port with the usage of the others. For N ports this takes N log N convolutions and
 * keeps log N of them.
 * @param model the ports
 * @param shared the most shared places that matter
 * @param visit called once for each kind of port
 */
void VisitPorts(const SharedBufferModel& model, uint64_t shared, const PortVisitor& visit);

/// Throws Error unless the model is valid and has a product form.
void CheckProductForm(const SharedBufferModel& model);

/// @return the sum of the reserves
uint64_t SumReserves(const SharedBufferModel& model);

/// @return the shared places that the caps allow all ports together, or the bound if that is less
uint64_t GetUsableShared(const SharedBufferModel& model, uint64_t bound);

} // namespace ns3::ipa

#endif // IPA_PRODUCT_FORM_H
