/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-test-files.h"

#include "ns3/ipa-recording-file.h"
#include "ns3/ipa-replay.h"
#include "ns3/ipa-report-io.h"

#include <random>
#include <sstream>

namespace ns3::ipa::test
{

namespace
{

std::string
Stored()
{
    return Slurp(TestPath("stored/recording-1.bin"));
}

bool
IsRefused(const std::string& bytes, const std::string& words)
{
    std::istringstream stream(bytes);
    return FailsWith([&stream] { ReadRecording(stream, "sample"); }, words);
}

} // namespace

TEST(RecordingFile, OpensFormat1AndReplaysAsNs3Ran)
{
    // The report is of a real run of the recorded network with these changes.
    const Report real = ReadReport(TestPath("stored/recording-1-rerun.json"));
    const Replay replay(ReadRecording(TestPath("stored/recording-1.bin")));
    const Report replayed = replay.Run({{"1/pool:size", 7}, {"0/1:rate", 3e5}});
    ASSERT_EQ(replayed.queues.size(), 3U);
    for (const QueueReport& queue : real.queues)
    {
        EXPECT_EQ(replayed.GetQueue(queue.name).classLoss, queue.classLoss);
        EXPECT_NEAR(replayed.GetQueue(queue.name).workload, queue.workload, 1e-9);
    }
}

TEST(RecordingFile, WritesBackWhatItRead)
{
    WriteRecording(ReadRecording(TestPath("stored/recording-1.bin")), ScratchPath("copy"));
    EXPECT_EQ(Slurp(ScratchPath("copy")), Stored());
}

TEST(RecordingFile, RefusesEveryDamage)
{
    const std::string whole = Stored();
    std::mt19937 random(1);
    for (int i = 0; i < 100; ++i)
    {
        std::string bytes = whole;
        const std::size_t place = random() % whole.size();
        bytes[place] = static_cast<char>(bytes[place] ^ (1 << random() % 8));
        EXPECT_TRUE(IsRefused(bytes, "'sample'")) << "a bit of byte " << place;
        EXPECT_TRUE(IsRefused(whole.substr(0, place), "'sample'")) << "cut at " << place;
    }
    EXPECT_TRUE(IsRefused(whole + "\n", "past its end"));
    EXPECT_TRUE(IsRefused("ipa-recording/2\n{}", "newer format"));
    EXPECT_TRUE(IsRefused("time,size\n", "not a recording"));
    EXPECT_TRUE(FailsWith([] { ReadRecording(ScratchPath("absent")); }, "absent"));
}

TEST(RecordingFile, RefusesCountsThatAreNotWhole)
{
    for (const std::string field : {"\"thresholds\":[", "\"lossyPeriods\":", "\"mtu\":"})
    {
        for (const std::string value : {"3e90", "0.5", "-1"})
        {
            std::string bytes = Stored();
            const std::size_t start = bytes.find(field) + field.size();
            bytes.replace(start, bytes.find_first_of(",}", start) - start, value);
            EXPECT_TRUE(IsRefused(bytes, field.substr(1, field.find(':') - 2))) << field << value;
        }
    }
}

} // namespace ns3::ipa::test
