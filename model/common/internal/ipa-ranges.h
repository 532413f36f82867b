/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_RANGES_H
#define IPA_RANGES_H

#include <algorithm>
#include <functional>
#include <iterator>
#include <vector>

namespace ns3::ipa
{

/// @return what a function, or a pointer to a member, gives for each item; in a vector by default
template <template <typename...> class Container = std::vector, typename Items, typename Get>
auto
MapEach(Items&& items, Get get)
{
    Container<std::decay_t<decltype(std::invoke(get, *items.begin()))>> results;
    for (auto&& item : items)
    {
        results.insert(results.end(), std::invoke(get, item));
    }
    return results;
}

/// @return the items that pass a test, in their order; in a vector by default
template <template <typename...> class Container = std::vector, typename Items, typename Test>
auto
KeepEach(const Items& items, Test test)
{
    Container<typename Items::value_type> kept;
    std::copy_if(items.begin(), items.end(), std::inserter(kept, kept.end()), test);
    return kept;
}

/// @return the sum, from first to last, of what it gives for each item, in the type of that
template <typename Items, typename Get>
auto
SumEach(const Items& items, Get get)
{
    std::decay_t<decltype(std::invoke(get, *items.begin()))> sum{};
    for (const auto& item : items)
    {
        sum += std::invoke(get, item);
    }
    return sum;
}

} // namespace ns3::ipa

#endif // IPA_RANGES_H
