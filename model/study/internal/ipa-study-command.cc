/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-study-command.h"

#include "../../common/internal/ipa-interrupt.h"
#include "../../common/internal/ipa-parse.h"
#include "ipa-study-flags.h"

#include "ns3/global-value.h"
#include "ns3/string.h"

#include <iostream>

namespace ns3::ipa
{

namespace
{

constexpr const char* USAGE = R"(Usage: ipa-study COMMAND [FLAGS] -- PROGRAM [ARGUMENTS]

Studies the buffers of an ns-3 program, which need not be edited, recompiled or linked to ipa.

  size     recommend a size for the buffer of each bottleneck, and draw the curves behind it
  compare  run every combination of discs, TCPs or other values, and say which differ clearly
  measure  run the program once, and report where packets wait and are dropped
  tune     search for the settings that minimize a cost, within goals

  ipa-study size -- ./my-script --myFlag=3
  ipa-study compare --each=disc=Fifo,CoDel,Pie --each=tcp=Cubic,Bbr -- ./my-script
  ipa-study measure --set=0/1:limit=20p -- ./my-script
  ipa-study tune --vary=0/1:Target=1ms..50ms --minimize=delay '--goal=goodput>=9Mbps' -- ./my-script

'ipa-study COMMAND --help' lists a command's flags.
)";

int
Refuse(const std::string& message)
{
    std::cerr << "ipa-study: " << message << '\n';
    return 1;
}

} // namespace

int
RunStudyCommand(int argc, char* argv[])
{
    const std::string command = argc > 1 ? argv[1] : "--help";
    if (command == "--help" || command == "-h" || command == "help" || command == "--PrintHelp")
    {
        std::cout << USAGE;
        return 0;
    }
    const std::map<std::string, decltype(&RunSizeCommand)> commands = {
        {"compare", RunCompareCommand},
        {"measure", RunMeasureCommand},
        {"size", RunSizeCommand},
        {"tune", RunTuneCommand}};
    if (commands.count(command) == 0)
    {
        return Refuse(Quote(command) + " is no command; begin with size, compare, measure or tune");
    }

    StudyFlags flags;
    flags.self = argv[0];
    for (int i = 2; i < argc && std::string_view(argv[i]) != "--"; ++i)
    {
        // ns-3's own options would act on this process, and not on the program.
        const std::string argument = argv[i];
        std::string name = argument.substr(0, argument.find('='));
        name.erase(0, name.find_first_not_of('-'));
        flags.forcesRun |= name == "RngRun";
        StringValue unused;
        if (name != "RngRun" && name != "RngSeed" &&
            (name.find("::") != std::string::npos ||
             GlobalValue::GetValueByNameFailSafe(name, unused)))
        {
            return Refuse(Quote(argument) + " is for the program; put it after the program's name");
        }
    }
    CatchInterrupts();
    const int status = commands.at(command)(flags, argc - 1, argv + 1);
    return GetInterrupt() != 0 ? 128 + GetInterrupt() : status;
}

} // namespace ns3::ipa
