/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

// The part of ipa-study that runs inside the user's program. It does nothing in a process that
// ipa-study has not started.

#include "../../common/internal/ipa-units.h"
#include "../../common/internal/ipa-warning-codes.h"
#include "../../run/internal/ipa-process-pool.h"
#include "../../run/internal/ipa-run-request.h"
#include "../../run/internal/ipa-start-jitter.h"
#include "../../run/internal/ipa-watched-run.h"
#include "ipa-run-watchdog.h"

#include "ns3/default-simulator-impl.h"
#include "ns3/global-value.h"
#include "ns3/ipa-error.h"
#include "ns3/node-list.h"
#include "ns3/packet-sink.h"
#include "ns3/rng-seed-manager.h"
#include "ns3/simulator.h"
#include "ns3/string.h"
#include "ns3/uinteger.h"

#include <algorithm>
#include <chrono>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <set>
#include <unistd.h>
#include <utility>

namespace ns3::ipa
{

namespace
{

constexpr auto LOOK_INTERVAL = std::chrono::seconds(10); //!< Of the watchdog
constexpr uint32_t LOOKS_UNTIL_HANG = 6;
constexpr unsigned SECONDS_TO_STOP = 3; //!< After Ctrl-C, for an event that never returns

volatile std::sig_atomic_t g_isInterrupted = 0;

void
NoteInterrupt(int)
{
    if (g_isInterrupted == 0)
    {
        g_isInterrupted = 1;
        alarm(SECONDS_TO_STOP);
    }
}

/**
 * Fix the run number, whatever the program does. ns-3 reads the number from its own variable, but
 * SetRun() and --RngRun look that up by name. A second variable of that name takes their writes.
 */
void
ForceRunNumber(uint64_t run)
{
    RngSeedManager::SetRun(run);
    static const GlobalValue standIn("RngRun",
                                     "Has no effect under ipa-study",
                                     UintegerValue(run),
                                     MakeUintegerChecker<uint64_t>());
    const auto real = std::find_if(GlobalValue::Begin(), GlobalValue::End(), [](auto* value) {
        return value->GetName() == "RngRun";
    });
    std::swap(const_cast<GlobalValue*&>(*real),
              const_cast<GlobalValue*&>(*std::prev(GlobalValue::End())));
}

/// The request of this process, which outlasts the simulators that serve it.
struct Service
{
    Service()
    {
        const char* text = std::getenv(REQUEST_VARIABLE);
        if (text != nullptr)
        {
            request = DecodeRequest(text);
            if (request->forcesRun)
            {
                ForceRunNumber(request->run);
            }
            if (request->progressDescriptor >= 0 || request->endsHang)
            {
                StartWatchdog();
            }
        }
    }

    /// A program that chooses another simulator never reaches ours, so only its end shows that.
    ~Service()
    {
        if (!request || simulations > 0)
        {
            return;
        }
        StringValue type;
        GlobalValue::GetValueByName("SimulatorImplementationType", type);
        if (type.Get() != STUDY_SIMULATOR)
        {
            Refuse(Concat("it chooses its own simulator, ",
                          type.Get(),
                          ", and ipa-study works only with ns-3's default one"));
        }
    }

    /// The watchdog is never destroyed: a child that the program forks has no thread to join.
    void StartWatchdog()
    {
        watchdog = new RunWatchdog(
            LOOK_INTERVAL,
            request->endsHang ? LOOKS_UNTIL_HANG : 0,
            [descriptor = request->progressDescriptor](const std::string& progress) {
                WriteToDescriptor(descriptor, progress + '\n');
            },
            [this](const std::string& hang) {
                Refuse(hang);
                _exit(1);
            });
    }

    /// Reply with an error.
    void Refuse(const std::string& error) const
    {
        RunReply refusal;
        refusal.outcome.error = error;
        WriteReply(refusal, request->replyPath);
    }

    std::optional<RunRequest> request; //!< If ipa-study has started this process
    uint32_t simulations{0};           //!< Those that have begun
    std::optional<RunReply> reply;     //!< Once the one that was asked for has ended
    RunWatchdog* watchdog{nullptr};    //!< In a first run
};

Service g_service;

[[noreturn]] void
EndProgram(int status)
{
    FlushStandardStreams();
    _exit(status);
}

double
CountSinkBytes()
{
    uint64_t bytes = 0;
    for (const Ptr<Application>& application : ListApplications())
    {
        const auto sink = DynamicCast<PacketSink>(application);
        bytes += sink ? sink->GetTotalRx() : 0;
    }
    return static_cast<double>(bytes);
}

} // namespace

/**
 * ns-3's default simulator, which also changes and measures the network when it is told to run. A
 * simulation lasts from one Simulator::Destroy() to the next, and may call Run() many times.
 */
class StudySimulator : public DefaultSimulatorImpl
{
  public:
    /// @return the object TypeId
    static TypeId GetTypeId();

    /// It is void in early releases of ns-3.
    using StopResult = decltype(std::declval<DefaultSimulatorImpl&>().Stop(Time()));

    void Run() override;
    void Destroy() override;
    void Stop() override;
    StopResult Stop(const Time& delay) override;
    EventId Schedule(const Time& delay, EventImpl* event) override;
    void ScheduleWithContext(uint32_t context, const Time& delay, EventImpl* event) override;
    void PreEventHook(const EventId& id) override;

  private:
    /// Count this simulation, and watch it if it is the one that was asked for.
    void Begin();

    /// Run as the default simulator does, in sight of the watchdog.
    void RunEvents();

    /// Send the reply, unless it is up to date.
    void Reply();

    /// Schedule the cut once an event lies beyond it. Sooner, it could make the run longer.
    void NoteEvent(const Time& delay);

    /// @return when the simulation will be stopped, if that is known
    std::optional<Time> GetPlannedEnd() const;

    /// Replies for a program that ends without Destroy().
    struct LastChance
    {
        ~LastChance()
        {
            if (simulator != nullptr)
            {
                simulator->Reply();
            }
        }

        StudySimulator* simulator{nullptr}; //!< The one that is watched
    };

    /// What is local to a thread ends before any static variable, which an atexit() call may not.
    static thread_local LastChance s_lastChance;

    std::optional<WatchedRun> m_watched; //!< If this is the simulation that was asked for
    uint64_t m_calls{0};                 //!< Of Run(), since there has been a network
    bool m_owesReply{false};             //!< Whether it has run since the last reply
    bool m_wasStopped{false};            //!< Whether Stop() ended the last Run()
    bool m_wasCut{false};                //!< Whether we did
    int64_t m_lastEvent{0};              //!< The latest time for which one was scheduled
    std::optional<int64_t> m_cut;        //!< The time of a cut that is not yet scheduled
    std::set<Time> m_ownEvents;          //!< The times of those scheduled before the run
    std::optional<Time> m_ownStop;       //!< The program's earliest Stop(delay)
    double m_secondsPerStep{0};          //!< The resolution of time, once it is fixed
};

NS_OBJECT_ENSURE_REGISTERED(StudySimulator);

thread_local StudySimulator::LastChance StudySimulator::s_lastChance;

TypeId
StudySimulator::GetTypeId()
{
    static TypeId tid = TypeId(STUDY_SIMULATOR)
                            .SetParent<DefaultSimulatorImpl>()
                            .SetGroupName("Ipa")
                            .HideFromDocumentation()
                            .AddConstructor<StudySimulator>();
    return tid;
}

void
StudySimulator::Run()
{
    if (!g_service.request || NodeList::GetNNodes() == 0)
    {
        DefaultSimulatorImpl::Run();
        return;
    }
    if (m_wasCut) // a program that runs in steps would wait for ever for the time to pass
    {
        Reply();
        EndProgram(0);
    }
    if (++m_calls == 1)
    {
        Begin();
    }
    if (m_watched && !std::exchange(m_owesReply, true))
    {
        std::remove(g_service.request->replyPath.c_str()); // so that a crash is not overlooked
    }
    m_wasStopped = false;
    RunEvents();
    // Most programs run once, and their own checks of the result may then abort them.
    if (m_calls == 1 || m_wasCut)
    {
        Reply();
    }
    if (g_isInterrupted != 0)
    {
        EndProgram(1);
    }
}

void
StudySimulator::RunEvents()
{
    RunWatchdog* watchdog = g_service.watchdog;
    if (watchdog != nullptr)
    {
        m_secondsPerStep = 1 / static_cast<double>(Seconds(1).GetTimeStep());
        watchdog->Enter(GetPlannedEnd().value_or(Time()).GetSeconds());
    }
    DefaultSimulatorImpl::Run();
    if (watchdog != nullptr)
    {
        watchdog->Leave();
    }
}

void
StudySimulator::Begin()
{
    const RunRequest& request = *g_service.request;
    unsetenv(REQUEST_VARIABLE); // not meant for the commands that the program runs
    if (request.stop > 0)
    {
        m_cut = Seconds(request.stop).GetTimeStep();
        NoteEvent(Time(0));
    }
    const uint32_t number = ++g_service.simulations;
    if (number < request.simulation)
    {
        g_service.Refuse(Concat("--simulation: it runs only ", number));
    }
    else if (number == request.simulation + 1 && g_service.reply)
    {
        g_service.reply->outcome.report.warnings.push_back(
            {code::MORE_SIMULATIONS,
             "",
             Concat("The program runs several simulations, and this is about number ",
                    request.simulation,
                    ". --simulation=",
                    number,
                    " chooses the next.")});
        WriteReply(*g_service.reply, request.replyPath);
        if (!request.isForUser)
        {
            EndProgram(0);
        }
    }
    else if (number == request.simulation)
    {
        try
        {
            m_watched.emplace(request,
                              WatchedRun::Context{GetPlannedEnd(),
                                                  m_ownStop.has_value(),
                                                  std::exchange(m_ownEvents, {})});
        }
        catch (const Error& error)
        {
            g_service.Refuse(error.what());
            EndProgram(1);
        }
        if (request.isForUser)
        {
            std::signal(SIGINT, NoteInterrupt);
            std::signal(SIGTERM, NoteInterrupt);
        }
        s_lastChance.simulator = this;
    }
}

void
StudySimulator::Reply()
{
    if (!std::exchange(m_owesReply, false))
    {
        return;
    }
    try
    {
        if (g_isInterrupted != 0)
        {
            alarm(0);
        }
        const double warmUp = g_service.request->warmUp;
        Require(warmUp == 0 || Now().GetSeconds() > warmUp,
                "--warmUp: the simulation ended before it, at ",
                ShowAmount(Now().GetSeconds(), unit::SECONDS));
        g_service.reply = m_watched->Finish(g_isInterrupted != 0);
        if (warmUp > 0 && m_watched->GetMonitor())
        {
            g_service.reply->outcome.outputs[SINK_BYTES] = CountSinkBytes();
        }
        g_service.reply->ranOut = !m_wasStopped;
        g_service.reply->wasCut = m_wasCut;
        WriteReply(*g_service.reply, g_service.request->replyPath);
    }
    catch (const Error& error)
    {
        g_service.reply.reset();
        g_service.Refuse(error.what());
    }
}

void
StudySimulator::Destroy()
{
    if (m_watched)
    {
        Reply();
        m_watched.reset();
        s_lastChance.simulator = nullptr;
    }
    DefaultSimulatorImpl::Destroy();
}

void
StudySimulator::Stop()
{
    m_wasStopped = true;
    DefaultSimulatorImpl::Stop();
}

StudySimulator::StopResult
StudySimulator::Stop(const Time& delay)
{
    if (!m_ownStop || *m_ownStop <= Now() || Now() + delay < *m_ownStop)
    {
        m_ownStop = Now() + delay;
    }
    return DefaultSimulatorImpl::Stop(delay);
}

EventId
StudySimulator::Schedule(const Time& delay, EventImpl* event)
{
    if (m_calls == 0)
    {
        m_ownEvents.insert(Now() + delay);
    }
    NoteEvent(delay);
    return DefaultSimulatorImpl::Schedule(delay, event);
}

void
StudySimulator::ScheduleWithContext(uint32_t context, const Time& delay, EventImpl* event)
{
    NoteEvent(delay);
    DefaultSimulatorImpl::ScheduleWithContext(context, delay, event);
}

void
StudySimulator::NoteEvent(const Time& delay)
{
    const int64_t now = Now().GetTimeStep();
    m_lastEvent = std::max(m_lastEvent, now + std::min(delay.GetTimeStep(), INT64_MAX - now));
    if (m_cut && m_lastEvent > *m_cut)
    {
        const Time left = TimeStep(std::max<int64_t>(0, *m_cut - now));
        m_cut.reset();
        Simulator::Schedule(left, [this] {
            m_wasCut = true;
            Stop();
        });
    }
}

std::optional<Time>
StudySimulator::GetPlannedEnd() const
{
    const Time cut = Seconds(g_service.request->stop);
    return cut.IsZero() ? m_ownStop : std::min(cut, m_ownStop.value_or(cut));
}

void
StudySimulator::PreEventHook(const EventId& id)
{
    if (g_isInterrupted != 0)
    {
        m_wasCut = true;
        Stop();
    }
    if (g_service.watchdog != nullptr)
    {
        g_service.watchdog->Advance(static_cast<double>(id.GetTs()) * m_secondsPerStep);
    }
}

} // namespace ns3::ipa
