/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

// The part of ipa-study that runs inside the user's program. It does nothing in a process that
// ipa-study has not started.

#include "../../common/internal/ipa-command.h"
#include "../../common/internal/ipa-parse.h"
#include "../../common/internal/ipa-units.h"
#include "../../common/internal/ipa-warning-codes.h"
#include "../../run/internal/ipa-job-codec.h"
#include "../../run/internal/ipa-process-pool.h"
#include "../../run/internal/ipa-run-request.h"
#include "../../run/internal/ipa-watched-run.h"
#include "../../run/internal/ipa-workers.h"
#include "ipa-run-watchdog.h"

#include "ns3/default-simulator-impl.h"
#include "ns3/global-value.h"
#include "ns3/ipa-error.h"
#include "ns3/node-list.h"
#include "ns3/rng-seed-manager.h"
#include "ns3/simulator.h"
#include "ns3/string.h"
#include "ns3/uinteger.h"

#include <algorithm>
#include <chrono>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <dlfcn.h>
#include <fcntl.h>
#include <filesystem>
#include <list>
#include <set>
#include <unistd.h>
#include <utility>

#ifdef __linux__
#include <sys/prctl.h>
#endif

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
 * Fix a global value, whatever the program does. ns-3 reads each from its own variable, but all
 * else finds them in a list: SetRun(), flags, Config::Reset() and ConfigStore. They get a copy.
 */
void
FixGlobalValue(const std::string& name, const AttributeValue& value)
{
    const auto listed = std::find_if(GlobalValue::Begin(), GlobalValue::End(), [&name](auto* one) {
        return one->GetName() == name;
    });
    static std::list<GlobalValue> copies;
    std::exchange(const_cast<GlobalValue*&>(*listed), &copies.emplace_back(**listed))
        ->SetValue(value);
}

/// Keep ConfigStore from saving the defaults of types that only this library has brought along.
void
HideOwnTypes()
{
    if (ReadBytes("/proc/self/maps").find("-config-store") == std::string::npos)
    {
        return;
    }
    const std::string program = std::filesystem::read_symlink("/proc/self/exe");
    const std::string own = RunCommand({"env", "-u", "LD_PRELOAD", "ldd", program}).output;
    for (uint16_t t = 0;
         t < TypeId::GetRegisteredN() && own.find("-config-store") != std::string::npos;
         ++t)
    {
        // A type lies in the library that has its GetTypeId(), under this name for the linker.
        TypeId type = TypeId::GetRegistered(t);
        std::string symbol = "_ZN";
        for (const std::string& part : SplitList(type.GetName() + ":GetTypeId", ':'))
        {
            symbol += part.empty() ? "" : Concat(part.size(), part);
        }
        // Ours need not export it, and lie where this code's constants do.
        const bool isOurs = type.GetName().rfind("ns3::ipa::", 0) == 0;
        const void* address =
            isOurs ? STUDY_SIMULATOR : dlsym(RTLD_DEFAULT, (symbol + "Ev").c_str());
        Dl_info place = {};
        if (dladdr(address, &place) != 0 && IsLibraryName(place.dli_fname) &&
            own.find(std::filesystem::path(place.dli_fname).stem()) == std::string::npos)
        {
            type.HideFromDocumentation();
        }
    }
}

/// The request of this process, which outlasts the simulators that serve it.
struct Service
{
    Service()
    {
        const char* text = std::getenv(REQUEST_VARIABLE);
        if (text == nullptr)
        {
            return;
        }
        request = DecodeRequest(text);
#ifdef __linux__
        // Each process between ipa-study and the simulation does this, so none is left behind.
        prctl(PR_SET_PDEATHSIG, request->isForUser ? SIGTERM : SIGKILL);
#endif
        FixGlobalValue("SimulatorImplementationType", StringValue(STUDY_SIMULATOR));
        if (request->forcesRun)
        {
            FixGlobalValue("RngRun", UintegerValue(request->run));
        }
        if (request->isForUser)
        {
            HideOwnTypes();
        }
        if (request->progressDescriptor >= 0 || request->endsHang)
        {
            StartWatchdog();
        }
    }

    /// Count a simulation that begins, among those of all the run's processes. @return its number
    uint32_t CountSimulation()
    {
        if (simulations < 0) // it stays open, as ipa-study waits for its lock
        {
            const std::string path = request->replyPath + SIMULATIONS_SUFFIX;
            simulations = open(path.c_str(), O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0600);
            [[maybe_unused]] const int locked = lockf(simulations, F_TLOCK, 0);
        }
        WriteToDescriptor(simulations, "s");
        return static_cast<uint32_t>(lseek(simulations, 0, SEEK_CUR));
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
    int simulations{-1};               //!< The file that counts them
    RunWatchdog* watchdog{nullptr};    //!< In a first run
};

Service g_service;

[[noreturn]] void
EndProgram(int status)
{
    FlushStandardStreams();
    _exit(status);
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
    static TypeId GetTypeId()
    {
        static TypeId tid = TypeId(STUDY_SIMULATOR)
                                .SetParent<DefaultSimulatorImpl>()
                                .SetGroupName("Ipa")
                                .HideFromDocumentation()
                                .AddConstructor<StudySimulator>();
        return tid;
    }

    /// Refuses a program that has chosen another simulator.
    StudySimulator()
    {
        StringValue chosen;
        GlobalValue::GetValueByName("SimulatorImplementationType", chosen);
        if (g_service.request && chosen.Get() != "ns3::DefaultSimulatorImpl" &&
            chosen.Get() != STUDY_SIMULATOR)
        {
            g_service.Refuse(Concat("it chooses its own simulator, ",
                                    chosen.Get(),
                                    ", and ipa-study works only with ns-3's default one"));
            EndProgram(1);
        }
    }

    /// It is void in early releases of ns-3.
    using StopResult = decltype(std::declval<DefaultSimulatorImpl&>().Stop(Time()));

    void Run() override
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

    void Destroy() override
    {
        if (m_watched)
        {
            Reply();
            m_watched.reset();
            s_lastChance.simulator = nullptr;
        }
        DefaultSimulatorImpl::Destroy();
    }

    void Stop() override
    {
        m_wasStopped = true;
        DefaultSimulatorImpl::Stop();
    }

    StopResult Stop(const Time& delay) override
    {
        if (!m_ownStop || *m_ownStop <= Now() || Now() + delay < *m_ownStop)
        {
            m_ownStop = Now() + delay;
        }
        return DefaultSimulatorImpl::Stop(delay);
    }

    EventId Schedule(const Time& delay, EventImpl* event) override
    {
        if (m_calls == 0)
        {
            m_ownEvents.insert(Now() + delay);
        }
        NoteEvent(delay);
        return DefaultSimulatorImpl::Schedule(delay, event);
    }

    void ScheduleWithContext(uint32_t context, const Time& delay, EventImpl* event) override
    {
        NoteEvent(delay);
        DefaultSimulatorImpl::ScheduleWithContext(context, delay, event);
    }

    void PreEventHook(const EventId& id) override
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

  private:
    /// Count this simulation, and watch it if it is the one that was asked for.
    void Begin()
    {
        const RunRequest& request = *g_service.request;
        unsetenv(REQUEST_VARIABLE); // not meant for the commands that the program runs
        if (request.stop > 0)
        {
            m_cut = Seconds(request.stop).GetTimeStep();
            NoteEvent(Time(0));
        }
        const uint32_t number = g_service.CountSimulation();
        if (number < request.simulation)
        {
            g_service.Refuse(Concat("--simulation: it runs only ", number));
        }
        else if (number > request.simulation)
        {
            if (std::optional<RunReply> reply = ReadReply(request.replyPath))
            {
                AddWarning(
                    {code::MORE_SIMULATIONS,
                     "",
                     Concat("The program runs several simulations, and this is about number ",
                            request.simulation,
                            ". --simulation=",
                            number,
                            " chooses the next.")},
                    reply->outcome.report.warnings);
                WriteReply(*reply, request.replyPath);
            }
            if (!request.isForUser)
            {
                EndProgram(0);
            }
        }
        else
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

    /// Run as the default simulator does, in sight of the watchdog.
    void RunEvents()
    {
        RunWatchdog* watchdog = g_service.watchdog;
        if (watchdog != nullptr)
        {
            m_secondsPerStep = 1 / static_cast<double>(Seconds(1).GetTimeStep());
            watchdog->Enter(GetPlannedEnd().value_or(Time()).GetSeconds());
        }
        m_isRunning = true;
        DefaultSimulatorImpl::Run();
        m_isRunning = false;
        if (watchdog != nullptr)
        {
            watchdog->Leave();
        }
    }

    /// Send the reply, unless it is up to date.
    void Reply()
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
            Require(!m_isRunning || g_service.request->isForUser,
                    "it exited in the middle of its simulation, at ",
                    ShowAmount(Now().GetSeconds(), unit::SECONDS),
                    "; a run counts only if Simulator::Run() returns, as it does after "
                    "Simulator::Stop()");
            const double warmUp = g_service.request->warmUp;
            Require(warmUp == 0 || Now().GetSeconds() > warmUp,
                    "--warmUp: the simulation ended before it, at ",
                    ShowAmount(Now().GetSeconds(), unit::SECONDS));
            RunReply reply = m_watched->Finish(g_isInterrupted != 0);
            reply.outcome.outputs[PROGRAM_CHECKSUM] = GetProgramChecksum();
            reply.ranOut = !m_wasStopped;
            reply.wasCut = m_wasCut;
            reply.hasExited = m_isRunning;
            WriteReply(reply, g_service.request->replyPath);
        }
        catch (const Error& error)
        {
            g_service.Refuse(error.what());
        }
    }

    /// Schedule the cut once an event lies beyond it. Sooner, it could make the run longer.
    void NoteEvent(const Time& delay)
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

    /// @return when the simulation will be stopped, if that is known
    std::optional<Time> GetPlannedEnd() const
    {
        const Time cut = Seconds(g_service.request->stop);
        return cut.IsZero() ? m_ownStop : std::min(cut, m_ownStop.value_or(cut));
    }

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
    bool m_isRunning{false};             //!< Whether Run() has yet to return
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

} // namespace ns3::ipa
