/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../model/common/internal/ipa-command.h"
#include "../../model/common/internal/ipa-parse.h"
#include "ipa-test-files.h"

#include "ns3/ipa-error.h"
#include "ns3/ipa-output-file.h"
#include "ns3/ipa-plot.h"
#include "ns3/ipa-report-io.h"
#include "ns3/ipa-statistics.h"

#include <cmath>
#include <filesystem>
#include <random>

namespace ns3::ipa::test
{

namespace fs = std::filesystem;

TEST(Parse, ReadsUnits)
{
    EXPECT_EQ(ParseBitRate("1.8Mbps"), 1.8e6);
    EXPECT_EQ(ParseBitRate("2 KiB/s"), 16384);
    EXPECT_DOUBLE_EQ(ParseSeconds("2us"), 2e-6);
    EXPECT_EQ(ParseBufferSize("64KiB").value, 65536U);
    EXPECT_TRUE(ParseBufferSize("64KiB").inBytes);
    EXPECT_FALSE(ParseBufferSize("20").inBytes);
    EXPECT_EQ(ParseCount("1e6", 1000000), 1000000U);
}

TEST(Parse, TakesUnitsAsPeopleSpellThem)
{
    for (const char* rate : {"8Mbit/s",
                             "8 Mbits/sec",
                             "8mbps",
                             "8 Mb/s",
                             "1MB/s",
                             "1 MByte/s",
                             "8000 kbit/s",
                             "8 megabits per second",
                             "0.008Gbps"})
    {
        EXPECT_EQ(ParseBitRate(rate), 8e6) << rate;
    }
    for (const char* time :
         {"90", "90 sec", "90seconds", "1.5min", "9e4 msec", "9e7\u00b5s", "9e7\u03bcs"})
    {
        EXPECT_DOUBLE_EQ(ParseSeconds(time), 90) << time;
    }
    EXPECT_EQ(ParseBufferSize("20 packets").value, 20U);
    EXPECT_TRUE(ParseBufferSize("20 bytes").inBytes);
    EXPECT_TRUE(FailsWith([] { ParseBitRate("8MBPS"); }, "unknown unit"));
    EXPECT_TRUE(FailsWith([] { ParseBufferSize("8kb"); }, "unknown unit"));
}

TEST(Parse, ReadsEveryDoubleBackExactly)
{
    std::mt19937_64 random(1);
    for (int i = 0; i < 5000; ++i)
    {
        std::ostringstream text;
        text.precision(1 + i % 17);
        text << std::ldexp(static_cast<double>(random()) - 0x1p63,
                           static_cast<int>(random() % 160) - 140);
        ASSERT_EQ(ToNumber(text.str()), std::stod(text.str())) << text.str();
    }
    for (const char* text :
         {"", ".", "-", "+-1", "1e", "1e+", "0x10", "1,5", "1e999", "1e-999", "inf"})
    {
        EXPECT_FALSE(ToNumber(text)) << text;
    }
}

TEST(Parse, QuotesWhatItRefuses)
{
    EXPECT_TRUE(FailsWith([] { ParseBitRate("2Mbs"); }, "unknown unit 'Mbs'"));
    EXPECT_TRUE(FailsWith([] { ParseBitRate("0Mbps"); }, "'0Mbps'"));
    EXPECT_TRUE(FailsWith([] { ParseBufferSize("-3p"); }, "negative"));
    EXPECT_TRUE(FailsWith([] { ParseBufferSize("2.5p"); }, "whole"));
    EXPECT_TRUE(FailsWith([] { ParseNumber("5x"); }, "'5x'"));
    EXPECT_TRUE(FailsWith([] { ParseNumber("nan"); }, "finite"));
    EXPECT_TRUE(FailsWith([] { ParseSeconds(""); }, "not a time"));
}

TEST(SampleMean, MatchesStudentsTable)
{
    SampleMean mean;
    for (const double value : {1, 2, 3, 4, 5})
    {
        mean.Add(value);
    }
    EXPECT_DOUBLE_EQ(mean.GetMean(), 3);
    EXPECT_NEAR(mean.GetHalfWidth(), 2.776445 * 0.7071068, 1e-6);
}

TEST(OutputFile, NamesThePathThatItCannotWrite)
{
    EXPECT_TRUE(FailsWith([] { CheckWritable(ScratchPath("no/such.json")); }, "no/such.json"));
    EXPECT_TRUE(FailsWith([] { CheckWritable(ScratchPath("")); }, "folder"));
}

TEST(OutputFile, ChecksWithoutATraceAndWritesThroughLinks)
{
    fs::create_directory(ScratchPath("out"));
    const std::string target = WriteScratch("out/target", "old");
    fs::create_symlink("target", ScratchPath("out/link"));
    CheckWritable(target);
    CheckWritable(ScratchPath("out/new"));
    EXPECT_EQ(Slurp(target), "old");
    WriteFile(ScratchPath("out/link"), "new");
    EXPECT_EQ(Slurp(target), "new");
    EXPECT_EQ(std::distance(fs::directory_iterator(ScratchPath("out")), {}), 2);
}

TEST(Table, KeepsTextAsTextInCsv)
{
    Table table({"name", "value"});
    table.AddRow({"=1+1", -0.1});
    table.AddRow({"a,\"b\"", 3});
    table.AddRow({"--flows", "-5"});
    table.AddRow({"--SUM(A1)", "-1+1"});
    WriteCsv(table, ScratchPath("table.csv"));
    EXPECT_EQ(Slurp(ScratchPath("table.csv")),
              "name,value\n'=1+1,-0.1\n\"a,\"\"b\"\"\",3\n--flows,-5\n'--SUM(A1),'-1+1\n");
}

TEST(Table, PrintsEachRowOnOneLineUnderItsUnits)
{
    Table table({"name", "delay"});
    table.units["delay"] = "s";
    table.AddRow({"Rome\nPoP", 1});
    table.AddRow({"Москва", 2});
    EXPECT_EQ(Concat(table),
              "name      delay\n            (s)\nRome PoP      1\nМосква        2\n");
}

TEST(Plot, GnuplotDrawsLabelsAsTheyAre)
{
    const std::string label = "3-7#2 @1 \\0 '4' a_b";
    Plot plot{label, "x", "y", {{label, {{0, 5}, {1, 5}}}}};
    plot.marks = {{3, label}};
    WritePlot(plot, ScratchPath("labels"));
    std::string script = Slurp(ScratchPath("labels.plt"));
    EXPECT_NE(script.find("set xrange [0:3.06]"), std::string::npos); // with the mark
    EXPECT_NE(script.find("set yrange [0:5.25]"), std::string::npos); // flat, so from 0
    script.replace(0, script.find('\n'), "set terminal dumb 200 50 noenhanced");
    const CommandResult drawn =
        RunCommand({"gnuplot", "-e", "piped=1", WriteScratch("dumb.plt", script)});
    if (drawn.status == 127)
    {
        GTEST_SKIP() << "no gnuplot";
    }
    EXPECT_NE(drawn.output.find(label), drawn.output.rfind(label)) << drawn.output << drawn.errors;
}

namespace
{

/// @return the script of a figure
std::string
ScriptOf(const Plot& plot)
{
    WritePlot(plot, ScratchPath("figure"));
    return Slurp(ScratchPath("figure.plt"));
}

/// @return the upper end of its y axis
double
TopOf(const Plot& plot)
{
    const std::string script = ScriptOf(plot);
    return std::stod(script.substr(script.find(':', script.find("set yrange")) + 1));
}

} // namespace

TEST(Plot, LeavesAWildSampleOffTheScaleAndNamesIt)
{
    Plot plot{"", "x", "y", {{"", {{1, 2}, {2, 3}, {3, 7000}, {4, 5}, {5, 6}, {6, 8}}}}};
    EXPECT_LT(TopOf(plot), 10);
    EXPECT_NE(ScriptOf(plot).find("off scale: 7000"), std::string::npos);
    plot.series[0].points[2].y = 20;
    EXPECT_GT(TopOf(plot), 20);
    EXPECT_EQ(ScriptOf(plot).find("off scale"), std::string::npos);
    // Among zeros, it is all that there is to see.
    plot.series[0].points = {{1, 7000}, {2, 0}, {3, 0}, {4, 0}, {5, 0}, {6, 0}};
    EXPECT_GT(TopOf(plot), 7000);
}

TEST(Plot, ErrorBarsNeitherPassZeroNorFlattenThePanel)
{
    const Plot plot{"", "x", "y", {{"", {{1, 2, 900}, {2, 8, 1}}, Plot::Style::ERROR_BARS}}};
    EXPECT_NE(ScriptOf(plot).find("\n1 2 0 902\n"), std::string::npos);
    EXPECT_NE(ScriptOf(plot).find("set yrange [0:"), std::string::npos);
    EXPECT_LT(TopOf(plot), 20);
}

TEST(Plot, RendersEveryFormatWhateverTheData)
{
    if (RunCommand({"gnuplot", "--version"}).status != 0)
    {
        GTEST_SKIP() << "no gnuplot";
    }
    std::vector<Plot> panels(1); // the first has no series
    const std::vector<std::vector<Plot::Point>> data = {{},
                                                        {{0, 0}},
                                                        {{NAN, 1}, {1, INFINITY}},
                                                        {{1e-200, -1e200}, {1e200, 1e-200}},
                                                        {{5, 5, 1}, {5, 5, 0}}};
    for (const std::vector<Plot::Point>& points : data)
    {
        for (const bool isLog : {false, true})
        {
            const Plot::Series series{"s", points, Plot::Style::LINES_ERROR_BARS, points};
            panels.push_back({"", "x", "y", {series}, isLog, isLog, {{1, "mark"}}});
        }
    }
    for (const auto& [format, start] :
         {std::pair{"png", "\x89PNG"}, std::pair{"pdf", "%PDF"}, std::pair{"svg", "<?xm"}})
    {
        EXPECT_EQ(Slurp(WritePanels(panels, ScratchPath("odd"), format)).substr(0, 4), start);
    }
    EXPECT_TRUE(FailsWith([&] { WritePanels(panels, ScratchPath("odd"), "eps"); }, "'eps'"));
}

TEST(Plot, PanelsSideBySideShareOneKey)
{
    const Plot plot{"", "x", "y", {{"a name too long for one narrow panel", {{0, 0}, {1, 1}}}}};
    WritePanels(std::vector<Plot>(6, plot), ScratchPath("shared"), "svg", 3);
    const std::string script = Slurp(ScratchPath("shared.plt"));
    EXPECT_NE(script.find(plot.series[0].title), std::string::npos);
    EXPECT_EQ(script.find(plot.series[0].title), script.rfind(plot.series[0].title));
}

TEST(Plot, KeepsTextAsText)
{
    const std::string witness = ScratchPath("witness");
    const std::string title = "`touch " + witness + "`\"\nsystem 'touch " + witness + "'";
    const std::string path =
        WritePlot({title, title, "y", {{title, {{0, 0}, {1, 1}}}}}, ScratchPath("it's `a` plot"));
    EXPECT_TRUE(fs::exists(path));
    EXPECT_FALSE(fs::exists(witness));
    EXPECT_EQ(Slurp(ScratchPath("it's `a` plot.plt")).find('`'), std::string::npos);
}

TEST(Report, OpensFormat1AndWritesItBackWhole)
{
    const Report report = ReadReport(TestPath("stored/report-1.json"));
    EXPECT_EQ(report.GetQueue("edge \"A\"").workload, 512.3);
    EXPECT_EQ(report.GetGradient("1/2", "edge \"A\":limit").lossBytes, 6600);
    EXPECT_EQ(report.GetGradient("0/1", "0/1:limit").loss, 0);
    EXPECT_TRUE(report.HasWarning("closed-loop"));
    EXPECT_TRUE(FailsWith([&report] { report.GetQueue("9/9"); }, "0/1, 1/2"));

    WriteJson(report, ScratchPath("first.json"));
    WriteJson(ReadReport(ScratchPath("first.json")), ScratchPath("second.json"));
    EXPECT_EQ(Slurp(ScratchPath("first.json")), Slurp(ScratchPath("second.json")));
}

TEST(Report, RefusesOtherFormats)
{
    EXPECT_TRUE(
        FailsWith([] { ReadReport(WriteScratch("r.json", R"({"format": "ipa-report/2"})")); },
                  "ipa-report/2"));
    EXPECT_TRUE(FailsWith([] { ReadReport(WriteScratch("r.json", "{")); }, "r.json"));
}

} // namespace ns3::ipa::test
