/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../model/io/internal/ipa-headings.h"
#include "../../model/io/internal/ipa-text-file.h"
#include "ipa-test-files.h"

#include "ns3/ipa-error.h"

namespace ns3::ipa::test
{

namespace
{

using namespace std::string_literals;

/// @return a table whose header has some of these names
DelimitedFile
Open(const std::string& text,
     const std::vector<std::string>& names,
     DelimitedFile::Content content = DelimitedFile::Content::NUMBERS)
{
    const auto isKnown = [&names](const DelimitedFile::Column& column) {
        return std::count(names.begin(), names.end(), column.name) > 0;
    };
    return {isKnown, text, "f", content};
}

/// @return the column of that name, whatever its unit; or else the usual one
std::size_t
FindColumn(const DelimitedFile& file, const std::string& name, std::size_t usual)
{
    const Quantity quantity{name, {name}, [](std::string_view) { return std::optional(1.0); }};
    return quantity.Find(file).value_or(Quantity::Heading{usual}).column;
}

/// @return the time and size columns of a table, as "time/size time/size "
std::string
ReadPairs(const std::string& bytes)
{
    DelimitedFile file = Open(DecodeText(bytes, "f"), {"time", "size"});
    const std::size_t time = FindColumn(file, "time", 0);
    const std::size_t size = FindColumn(file, "size", 1);
    std::string pairs;
    file.ForEachRow([&] {
        pairs += Concat(file.GetNumber(time), "/");
        pairs += Concat(file.GetNumber(size), " ");
    });
    return pairs;
}

/// @return the rows of a table of names and rates, as "line:name>name=rate "
std::string
ReadNamedRates(const std::string& text)
{
    DelimitedFile file = Open(text, {"from", "to", "rate"}, DelimitedFile::Content::TEXT);
    std::string rows;
    file.ForEachRow([&] {
        rows += Concat(file.GetLine(), ":", file.GetText(0), ">", file.GetText(1));
        rows += Concat("=", file.GetQuantity(2), " ");
    });
    return rows;
}

} // namespace

TEST(TextFile, DecodesEveryEncoding)
{
    for (const std::string& bytes : {"a\xC3\xA9\n1\n"s,
                                     "\xEF\xBB\xBF\x61\xC3\xA9\r\n1\r\n"s,
                                     "a\xE9\r1\r\x1A"s,
                                     "\xFF\xFE\x61\0\xE9\0\r\0\n\0\x31\0\n\0"s,
                                     "a\0\xE9\0\n\0\x31\0\n\0"s,
                                     "\xFE\xFF\0a\0\xE9\0\n\0\x31\0\n"s,
                                     "\0a\0\xE9\0\n\0\x31\0\n"s})
    {
        EXPECT_EQ(DecodeText(bytes, "f"), "a\xC3\xA9\n1\n");
    }
    EXPECT_EQ(DecodeText("\x80", "f"), "\xE2\x82\xAC");
    EXPECT_EQ(DecodeText("\xFF\xFE\x3D\xD8\x00\xDE"s, "f"), "\xF0\x9F\x98\x80");
    EXPECT_EQ(DecodeText("\xFF\xFE\0\0\xE9\0\0\0"s, "f"), "\xC3\xA9");
    EXPECT_EQ(DecodeText("\x81", "f"), "\xEF\xBF\xBD");
    EXPECT_EQ(DecodeText("\xC3\xA9 \xE9", "f"), "\xC3\xA9 \xC3\xA9");
    EXPECT_EQ(DecodeText("", "f"), "");
}

TEST(TextFile, RefusesWhatIsNotText)
{
    EXPECT_TRUE(FailsWith([] { DecodeText("PK\x03\x04", "f"); }, "save it as CSV"));
    EXPECT_TRUE(FailsWith([] { DecodeText("\x1F\x8B\x08", "f"); }, "compressed"));
    EXPECT_TRUE(FailsWith([] { DecodeText("BZh91AY&SY", "f"); }, "bunzip2"));
    EXPECT_TRUE(FailsWith([] { DecodeText("\x93NUMPY", "f"); }, "savetxt"));
    EXPECT_TRUE(FailsWith([] { DecodeText("1 2\n3 4\n5\0"s, "f"); }, "f:3: a zero byte"));
    EXPECT_TRUE(FailsWith([] { DecodeText("\xFF\xFE\x3D\xD8", "f"); }, "damaged"));
    EXPECT_TRUE(FailsWith([] { ReadText("/dev/zero", 1U << 30); }, "binary"));
    EXPECT_TRUE(FailsWith([] { ReadText(TestPath("unit"), 10); }, "folder"));
    EXPECT_TRUE(FailsWith([] { ReadText(ScratchPath("absent"), 10); }, "No such file"));
    const std::string path = WriteScratch("long.txt", std::string(100000, 'x'));
    EXPECT_EQ(ReadText(path, 100000).size(), 100000U);
    EXPECT_TRUE(FailsWith([&path] { ReadText(path, 99999); }, "limit of 99999 bytes"));
}

TEST(DelimitedFile, ReadsTablesAsPeopleSaveThem)
{
    for (const char* text : {"0.5,100\n1.25,64",
                             "  0.5   100 \n\n 1.25\t64\n",
                             "0.5\t\t100\n1.25\t\t64\n",
                             "0.5,\t100\n1.25,\t64\n",
                             "0,5;100;\n1,25;64;\n;;\n",
                             "0,5 100\n1,25 64\n",
                             "\"0,5\",\"100\"\n\"1,25\" , \"64\"\n",
                             "sep=|\n0.5|100\n1.25|64\n",
                             "0.5\xC2\xA0,100\n1.25,\xC2\xA0 64\n",
                             "```csv\n0.5,100 # first\n% note\n125e-2,64\n```\n",
                             "Trace of 3 May\n0.5 100\n1.25 64\n",
                             "Trace 7, lab\nRows,2\n\nTime (s),SIZE\n0.5,100\n1.25,64\n",
                             "Size [B] Time (s)\n100 0.5\n64 1.25\n",
                             "# made by hand\n# size time\n100 0.5\n64 1.25\n",
                             "# the size at each time\n0.5 100\n1.25 64\n",
                             "when;what\nZeit;L\xE4nge\n0,5;100\n1,25;64\n",
                             "time,size\ns,bytes\n0.5,100\n1.25,64\n",
                             "info,size,time\n\"a,\"\"b\"\"\nc\",100,0.5\n,64,1.25\n"})
    {
        EXPECT_EQ(ReadPairs(text), "0.5/100 1.25/64 ") << text;
    }
}

TEST(DelimitedFile, KeepsUnits)
{
    for (const char* text : {"time (ms),size\n1,2", "time,size\nms\n1,2", "time [ms] size\n1 2"})
    {
        EXPECT_EQ(Open(text, {"time"}).GetHeader().at(0).unit, "ms") << text;
    }
}

TEST(DelimitedFile, NamesTheBadLine)
{
    const std::vector<std::pair<std::string, std::string>> cases = {
        {"", "f: the file has no rows"},
        {"time,size\n", "f: the file has no rows"},
        {"abc,100\n1,64\n2,64\n", "f:1: 'abc' in column 1"},
        {"0.5,big\n1,64\n", "f:1: 'big' in column 2"},
        {"0.5\n1,64\n", "f:1: column 2 has no value"},
        {"0.5;100\n1,64\n2,64\n", "f:1: '0.5;100'"},
        {"NaN,NaN\n1,64\n", "f:1: 'NaN'"},
        {"time,size\nabc,def\n1,64\n", "f:2: 'abc'"},
        {"1,64\n#N/A,64\n", "f:2: '#N/A'"},
        {"1,64\ntime,size\n2,64\n", "f:2: 'time'"},
        {"1,64\n2,1,500\n", "f:2: the row has 3 cells, but line 1 has 2"},
        {"time,size,Time\n1,2,3\n", "f:1: two columns are named 'time'"},
        {"0.5,\"1,500\"\n", "f:1: '1,500' is ambiguous"},
        {"0,5;1.500\n", "f:1: '1.500' is ambiguous"},
        {"1;1.500\n", "f:1: '1.500' is ambiguous"},
        {"1\t1,500\n", "f:1: '1,500' is ambiguous"},
        {"1;1.500,5\n", "thousands separators"},
        {"0,5;1\xC2\xA0\x35\x30\x30\n", "not a finite number"},
    };
    for (const auto& bad : cases)
    {
        EXPECT_TRUE(FailsWith([&bad] { ReadPairs(bad.first); }, bad.second)) << bad.first;
    }
}

TEST(DelimitedFile, OtherNumbersSettleTheDecimalMark)
{
    EXPECT_EQ(ReadPairs("1,234;1\n1,5;2\n"), "1.234/1 1.5/2 ");
    EXPECT_EQ(ReadPairs("1.234;1\n1.5;2\n"), "1.234/1 1.5/2 ");
    EXPECT_EQ(ReadPairs("1.234,1\n"), "1.234/1 ");
}

TEST(DelimitedFile, ReadsColumnsOfText)
{
    EXPECT_EQ(ReadNamedRates("Demands 2\nFrom;To;Rate\nNew York;R #1;1,5 Mbps\n"),
              "3:New York>R #1=1.5 Mbps ");
    EXPECT_EQ(ReadNamedRates("Demands\nA,B,1Mbps\nB,\"C, D\",2\n"), "2:A>B=1Mbps 3:B>C, D=2 ");
    EXPECT_EQ(ReadNamedRates("A \"New York\" 3\n"), "1:A>New York=3 ");
    EXPECT_TRUE(FailsWith([] { ReadNamedRates("A,B\nB,C,2\n"); }, "f:1: column 3 has no value"));
}

} // namespace ns3::ipa::test
