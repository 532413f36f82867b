/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../model/study/internal/ipa-size-review.h"

#include <gtest/gtest.h>

namespace ns3::ipa
{

namespace
{

PortReading
MakeReading(double goodput)
{
    PortReading reading;
    reading.goodput = goodput;
    return reading;
}

TEST(SizeReview, RaisesNoAnswerPastTheSizeFromWhichNothingChanges)
{
    SizeResult result;
    result.keep = 0.98;
    result.method = "runs";
    for (const char* name : {"0/1:limit", "1/1:limit"})
    {
        SizedSetting setting;
        setting.parameter = {name, 1000, "packets"};
        setting.idleFrom = 100;
        SizeCurve curve(setting, result.keep, false);
        for (const double value : {10, 90, 100, 1000})
        {
            curve.Add(value, 0, MakeReading(value < 90 ? 0.5 : 1));
        }
        result.answers.push_back({curve, curve.Recommend()});
    }
    CheckTogether(result, 4, [](const ParameterValues& values) {
        return std::vector<PortReading>(2, MakeReading(values.at("0/1:limit") < 100 ? 0.9 : 1));
    });
    for (const SizeAnswer& answer : result.answers)
    {
        EXPECT_EQ(answer.recommended, 100);
        EXPECT_EQ(answer.together, 1);
    }
}

} // namespace

} // namespace ns3::ipa
