/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

// Longest queue drop (LQD) and active buffer management (ABM), on a switch that runs in slots.

#include "ipa-disc-test-support.h"
#include "ipa-test-support.h"

#include "ns3/double.h"
#include "ns3/ipa-shared-buffer-helper.h"
#include "ns3/ipa-shared-buffer-queue-disc.h"
#include "ns3/simple-net-device.h"
#include "ns3/uinteger.h"

#include <algorithm>
#include <array>
#include <map>
#include <numeric>
#include <random>

namespace ns3::ipa::test
{
namespace
{

/// A buffer whose devices each send one packet in a slot, serving their queues in turn.
struct SlottedSwitch
{
    /// Makes a buffer without queues.
    SlottedSwitch(const char* policy, const char* size)
        : buffer(CreateObjectWithAttributes<SharedBuffer>("Size",
                                                          StringValue(size),
                                                          "Policy",
                                                          StringValue(policy)))
    {
    }

    /// Adds a device with queues of one priority and alpha.
    void AddDevice(uint32_t nQueues = 1, uint8_t priority = 0, double alpha = 0)
    {
        const auto device = CreateObject<SimpleNetDevice>();
        devices.emplace_back();
        for (uint32_t i = 0; i < nQueues; ++i)
        {
            const auto disc =
                CreateObjectWithAttributes<SharedBufferQueueDisc>("Priority",
                                                                  UintegerValue(priority),
                                                                  "Alpha",
                                                                  DoubleValue(alpha));
            disc->Join(buffer, device);
            disc->Initialize();
            queues.emplace_back(disc);
            devices.back().push_back(disc);
        }
    }

    /// Lets each device send. @return the packets sent
    uint32_t Serve()
    {
        uint32_t sent = 0;
        for (auto& turns : devices)
        {
            bool hasSent = false;
            for (std::size_t i = 0; i < turns.size() && !hasSent; ++i)
            {
                hasSent = bool(turns.front()->Dequeue());
                std::rotate(turns.begin(), turns.begin() + 1, turns.end());
            }
            sent += hasSent ? 1 : 0;
        }
        return sent;
    }

    /// Offers each queue three times its device's rate, at random. @return their mean backlogs
    std::vector<double> Overload()
    {
        constexpr int slots = 400; // after twice as many to settle
        std::mt19937 random(1);
        std::vector<double> means(queues.size());
        for (int slot = -2 * slots; slot < slots; ++slot)
        {
            for (std::size_t i = 0; i < 3 * queues.size(); ++i)
            {
                queues[random() % queues.size()]->Enqueue(MakeIpv4Item(100));
            }
            for (std::size_t i = 0; slot >= 0 && i < queues.size(); ++i)
            {
                means[i] += queues[i]->GetNPackets() / double{slots};
            }
            Serve();
        }
        return means;
    }

    Ptr<SharedBuffer> buffer;                         //!< The buffer
    std::vector<Ptr<QueueDisc>> queues;               //!< Its queues
    std::vector<std::vector<Ptr<QueueDisc>>> devices; //!< The same by device, in their turn
};

void
TestPushOut(FunctionCase& t)
{
    for (const char* size : {"12p", "1200B"})
    {
        SlottedSwitch lqd("lqd", size);
        std::vector<uint64_t> uids;
        for (const uint32_t share : {12, 6, 4})
        {
            lqd.AddDevice();
            for (uint32_t i = 0; i < 20; ++i)
            {
                const Ptr<QueueDiscItem> item = MakeIpv4Item(100);
                uids.push_back(item->GetPacket()->GetUid());
                lqd.queues.back()->Enqueue(item);
            }
            for (const Ptr<QueueDisc>& queue : lqd.queues)
            {
                t.ExpectNear(queue->GetNPackets(), share, 0, "congested queues get equal shares");
            }
        }
        const Ptr<QueueDisc> first = lqd.queues[0];
        t.ExpectNear(first->GetStats().GetNDroppedPackets(SharedBuffer::PUSH_OUT_DROP),
                     8,
                     0,
                     "drops");
        for (uint32_t i = 0; i < 4; ++i)
        {
            t.Expect(first->Dequeue()->GetPacket()->GetUid() == uids[i], "the oldest have stayed");
        }
    }
    SlottedSwitch lqd("lqd", "1200B");
    lqd.AddDevice(2);
    FillDisc(lqd.queues[0]);
    t.Expect(lqd.queues[1]->Enqueue(MakeIpv4Item(450)) && lqd.queues[0]->GetNPackets() == 7,
             "a large packet pushes out several");
    lqd.buffer->SetReserve(0, QueueSize("700B"));
    t.Expect(FillDisc(lqd.queues[1]) == 0 && lqd.queues[0]->GetNPackets() == 7,
             "a reserve is safe");
    [[maybe_unused]] const EventWillThrow
        leak; // nor does ns-3 free an object whose attribute throws
    t.Expect(Refuses([] { SlottedSwitch("longest", "1p"); }, "\"lqd\""), "an unknown policy");
}

/// @return the most packets that a policy which knows the future can send; arrivals are by slot
uint32_t
FindOptimum(const std::vector<std::array<uint32_t, 3>>& arrivals, uint32_t size)
{
    std::map<std::array<uint32_t, 3>, uint32_t> best{{{}, 0}}; // by backlog
    for (const auto& slot : arrivals)
    {
        decltype(best) next;
        for (const auto& [before, admitted] : best)
        {
            for (uint32_t choice = 0; choice < (size + 1) * (size + 1) * (size + 1); ++choice)
            {
                std::array<uint32_t, 3> after{};
                uint32_t held = 0;
                uint32_t total = admitted;
                for (uint32_t port = 0, rest = choice; port < 3; ++port, rest /= size + 1)
                {
                    const uint32_t taken = std::min(rest % (size + 1), slot[port]);
                    held += before[port] + taken;
                    total += taken;
                    after[port] = std::max(before[port] + taken, 1U) - 1;
                }
                if (held <= size)
                {
                    next[after] = std::max(next[after], total);
                }
            }
        }
        best = next;
    }
    return std::accumulate(best.begin(), best.end(), 0U, [](uint32_t most, const auto& entry) {
        return std::max(most, entry.second);
    });
}

void
TestCompetitiveRatio(FunctionCase& t)
{
    // On any arrivals, the best policy that knows the future sends at most 1.707 times as much.
    constexpr uint32_t size = 5;
    std::mt19937 random(1);
    std::map<std::string, double> worst;
    for (int trial = 0; trial < 20; ++trial)
    {
        std::vector<std::array<uint32_t, 3>> arrivals(12);
        for (auto& slot : arrivals)
        {
            for (uint32_t port = 0; port < 3; ++port)
            {
                slot[port] = random() % (1 + port * (trial % 3)) == 0 ? random() % (size + 1) : 0;
            }
        }
        const double optimum = FindOptimum(arrivals, size);
        for (const char* policy : {"lqd", "rules"})
        {
            SlottedSwitch box(policy, "5p");
            box.AddDevice();
            box.AddDevice();
            box.AddDevice();
            uint64_t sent = 0;
            for (const auto& slot : arrivals)
            {
                const uint64_t offered =
                    box.buffer->GetTotalOccupancy() + slot[0] + slot[1] + slot[2];
                for (uint32_t port = 0; port < 3; ++port)
                {
                    for (uint32_t i = 0; i < slot[port]; ++i)
                    {
                        box.queues[port]->Enqueue(MakeIpv4Item(100));
                    }
                }
                t.Expect(box.buffer->GetTotalOccupancy() == std::min<uint64_t>(offered, size),
                         "a packet is lost only when the buffer is full");
                sent += box.Serve();
            }
            sent += box.buffer->GetTotalOccupancy();
            worst[policy] = std::max(worst[policy], optimum / static_cast<double>(sent));
        }
    }
    t.Expect(worst["lqd"] >= 1 && worst["lqd"] <= 1.707, Concat("LQD: ", worst["lqd"]));
    t.Expect(worst["rules"] > 1.707, Concat("complete sharing is worse: ", worst["rules"]));
}

void
TestPushOutInNetwork(FunctionCase& t)
{
    for (const bool hold : {false, true})
    {
        UdpStar star(2, false);
        SharedBufferHelper helper(QueueSize("10p"));
        helper.SetPolicy("lqd");
        helper.SetHoldDuringTransmission(hold);
        const QueueDiscContainer discs = helper.Install(star.GetHub());
        star.Connect();
        for (uint32_t i = 0; i < 40; ++i)
        {
            star.SendAt(MicroSeconds(i), i / 20, 1000);
        }
        UdpStar::Run();
        for (uint32_t port = 0; port < 2; ++port)
        {
            // Without the hold, two more have left for the device.
            t.ExpectNear(discs.Get(port)->GetStats().nTotalSentPackets, hold ? 5 : 7, 0, "sent");
        }
        t.ExpectNear(star.GetReceived(), hold ? 10 : 14, 0, "received");
        t.Expect(star.GetHub()->GetObject<SharedBuffer>()->GetTotalOccupancy() == 0,
                 "it ends empty");
    }
}

void
TestIsolation(FunctionCase& t)
{
    // However many queues a priority has congested, it gets B alpha / (1 + the sum of the alphas).
    for (const uint32_t rivals : {1, 4, 12})
    {
        for (const std::string policy : {"abm", "rules"})
        {
            SlottedSwitch box(policy.c_str(), "600p");
            box.AddDevice(1, 1, 0.5);
            for (uint32_t i = 0; i < rivals; ++i)
            {
                box.AddDevice(1, 0, 1);
            }
            const std::vector<double> means = box.Overload();
            const double others = std::accumulate(means.begin() + 1, means.end(), 0.0);
            const double claims = policy == "abm" ? 1 : rivals; // dynamic thresholds isolate nobody
            const std::string what = Concat(policy, " with ", rivals, " rivals");
            t.ExpectNear(means[0], 600 * 0.5 / (1.5 + claims), 0.03, what);
            t.ExpectNear(others, 600 * claims / (1.5 + claims), 0.03, what + ", their part");
        }
    }
}

void
TestDrainTime(FunctionCase& t)
{
    // Queues that share a device drain more slowly, and get so much less room that all take the
    // same time to drain: alpha / n of the free room at the full rate, for n congested queues.
    // Alone, a queue reaches the bound on that time and on a priority's room, B alpha / (1 +
    // alpha).
    for (const uint32_t sharing : {0, 2, 4})
    {
        SlottedSwitch abm("abm", "2700p");
        abm.AddDevice();
        abm.AddDevice(sharing);
        const std::vector<double> means = abm.Overload();
        const double each = 0.5 / (1 + sharing);
        const double slots = 2700 * each / (1 + each * (sharing > 0 ? 2 : 1));
        t.ExpectNear(means.front(), slots, 0.03, "the queue with its own device");
        t.ExpectNear(means.back() * std::max(sharing, 1U), slots, 0.06, "one that shares");
    }
}

/// The policies beyond fixed rules.
class SharingPolicyTestSuite : public TestSuite
{
  public:
    SharingPolicyTestSuite()
        : TestSuite("ipa-sharing-policy", Type::UNIT)
    {
        AddTestCase(new FunctionCase("LQD pushes out the longest queue", TestPushOut));
        AddTestCase(new FunctionCase("LQD against the optimum", TestCompetitiveRatio));
        AddTestCase(new FunctionCase("LQD in a network", TestPushOutInNetwork));
        AddTestCase(new FunctionCase("ABM isolates priorities", TestIsolation));
        AddTestCase(new FunctionCase("ABM bounds the drain time", TestDrainTime));
    }
};

SharingPolicyTestSuite g_sharingPolicyTestSuite; //!< Registers the suite

} // namespace
} // namespace ns3::ipa::test
