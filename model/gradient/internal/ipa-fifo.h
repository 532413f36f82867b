/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_FIFO_H
#define IPA_FIFO_H

#include <cstddef>
#include <utility>
#include <vector>

namespace ns3::ipa
{

/**
 * A queue for the per-packet path. Unlike std::deque it stops allocating once it has grown, and
 * unlike boost::circular_buffer assigning to it reuses its memory.
 */
template <typename T>
class Fifo
{
  public:
    Fifo() = default;
    Fifo(Fifo&&) noexcept = default;

    Fifo(const Fifo& other)
    {
        *this = other;
    }

    Fifo& operator=(const Fifo& other)
    {
        Clear();
        for (std::size_t i = 0; i < other.GetSize(); ++i)
        {
            Push(other[i]);
        }
        return *this;
    }

    bool IsEmpty() const
    {
        return m_head == m_tail;
    }

    std::size_t GetSize() const
    {
        return m_tail - m_head;
    }

    /// @return the item that many places behind the front
    T& operator[](std::size_t place)
    {
        return m_items[(m_head + place) & m_mask];
    }

    /// @return the item that many places behind the front
    const T& operator[](std::size_t place) const
    {
        return m_items[(m_head + place) & m_mask];
    }

    [[gnu::always_inline]] void Push(const T& item)
    {
        if (GetSize() >= m_mask)
        {
            Grow();
        }
        m_items[m_tail++ & m_mask] = item;
    }

    void Pop()
    {
        ++m_head;
    }

    /// Moves an item forward to another place; those that it passes keep their order.
    void Promote(std::size_t from, std::size_t to)
    {
        for (; from > to; --from)
        {
            std::swap((*this)[from], (*this)[from - 1]);
        }
    }

    void Clear()
    {
        m_head = m_tail;
    }

  private:
    [[gnu::noinline]] void Grow()
    {
        std::vector<T> larger(m_items.empty() ? 4 : 2 * m_items.size());
        for (std::size_t i = 0; i < GetSize(); ++i)
        {
            larger[i] = (*this)[i];
        }
        m_tail = GetSize();
        m_head = 0;
        m_mask = larger.size() - 1;
        m_items.swap(larger);
    }

    std::vector<T> m_items; //!< A ring whose size is a power of two
    std::size_t m_mask{0};  //!< That size less one
    std::size_t m_head{0};  //!< Items popped
    std::size_t m_tail{0};  //!< Items pushed
};

} // namespace ns3::ipa

#endif // IPA_FIFO_H
