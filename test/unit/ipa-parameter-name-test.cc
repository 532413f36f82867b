/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../model/report/internal/ipa-parameter-name.h"

#include <array>
#include <gtest/gtest.h>
#include <random>
#include <tuple>

namespace ns3::ipa::test
{

TEST(ParameterName, TakesEveryKindApart)
{
    using Kind = ParameterKind;
    const std::string path = "/NodeList/1/$ns3::TrafficControlLayer/RootQueueDiscList/0/Target";
    const std::vector<std::pair<std::string, ParameterName>> cases = {
        {"1/2:limit", {Kind::LIMIT, "1/2"}},
        {"core:a:rate", {Kind::RATE, "core:a"}},
        {"/Names/core/1:deviceLimit", {Kind::DEVICE_LIMIT, "/Names/core/1"}},
        {"1/2:threshold12", {Kind::THRESHOLD, "1/2", 12}},
        {"1/2:cap", {Kind::CAP, "1/2"}},
        {"1/2:reserve", {Kind::RESERVE, "1/2"}},
        {"switch/pool:size", {Kind::POOL_SIZE, "switch"}},
        {"1/2:Target", {Kind::ATTRIBUTE, "1/2", 0, "Target"}},
        {"1/2:threshold", {Kind::ATTRIBUTE, "1/2", 0, "threshold"}},
        {"1/2:threshold4294967296", {Kind::ATTRIBUTE, "1/2", 0, "threshold4294967296"}},
        {path, {Kind::CONFIG_PATH, "", 0, path}},
        {"limit", {Kind::SCRIPT, "", 0, "limit"}}};
    for (const auto& [text, right] : cases)
    {
        const ParameterName name = ParameterName::Parse(text);
        EXPECT_EQ(std::tie(name.kind, name.owner, name.index, name.text),
                  std::tie(right.kind, right.owner, right.index, right.text))
            << text;
    }
    EXPECT_EQ(ParameterName::Parse("3/1:reserve").GetPoolSize().ToString(), "3/pool:size");
}

TEST(ParameterName, GivesAnyTextBack)
{
    const std::array pieces = {"/", ":", "0", "1", "pool", "size", "limit", "threshold", "-"};
    std::mt19937 random(1);
    for (int i = 0; i < 20000; ++i)
    {
        std::string text;
        for (auto left = random() % 7; left > 0; --left)
        {
            text += pieces[random() % pieces.size()];
        }
        ASSERT_EQ(ParameterName::Parse(text).ToString(), text);
    }
}

} // namespace ns3::ipa::test
