/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-text-file.h"

#include "../../common/internal/ipa-parse.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <array>
#include <boost/endian/conversion.hpp>
#include <cerrno>
#include <cstdint>
#include <cstring>
#include <iconv.h>
#include <limits>
#include <map>
#include <memory>
#include <optional>
#include <regex.h>
#include <sys/stat.h>
#include <utility>
#include <zlib.h>

namespace ns3::ipa
{

namespace
{

constexpr std::size_t BLOCK_BYTES = 1 << 16;

/// @return whether a POSIX extended regular expression matches the start of a line, in any case
bool
HasLine(const std::string& text, const char* pattern)
{
    thread_local std::map<std::string, std::shared_ptr<regex_t>> compiled;
    std::shared_ptr<regex_t>& regex = compiled[pattern];
    if (!regex)
    {
        constexpr int flags = REG_EXTENDED | REG_ICASE | REG_NEWLINE | REG_NOSUB;
        auto fresh = std::make_unique<regex_t>();
        Require(regcomp(fresh.get(), Concat("^[ \t]*(", pattern, ")").c_str(), flags) == 0,
                "cannot compile the pattern ",
                pattern);
        regex.reset(fresh.release(), [](regex_t* old) {
            regfree(old);
            delete old;
        });
    }
    return regexec(regex.get(), text.c_str(), 0, nullptr, 0) == 0;
}

using namespace std::string_view_literals;

/// How much of a file's start decides its encoding, and whether it is text.
constexpr std::size_t HEAD_BYTES = 4096;

constexpr std::string_view UTF8_MARK = "\xEF\xBB\xBF";

/**
 * @param bytes text
 * @param encoding iconv's name for its encoding
 * @param replace gives what stands for a byte without a meaning; if null, such a byte is a failure
 * @return the text in UTF-8, or nothing on failure
 */
std::optional<std::string>
Convert(std::string_view bytes, const std::string& encoding, std::string (*replace)(char) = nullptr)
{
    iconv_t opened = iconv_open("UTF-8", encoding.c_str());
    Require(reinterpret_cast<intptr_t>(opened) != -1, "unknown encoding ", Quote(encoding));
    const std::unique_ptr<std::remove_pointer_t<iconv_t>, int (*)(iconv_t)> converter(opened,
                                                                                      iconv_close);
    std::string text;
    text.reserve(bytes.size());
    char* in = const_cast<char*>(bytes.data()); // iconv only reads it
    std::array<char, 4096> block{};
    for (std::size_t left = bytes.size(); left > 0;)
    {
        char* out = block.data();
        std::size_t room = block.size();
        const bool failed =
            iconv(converter.get(), &in, &left, &out, &room) == SIZE_MAX && errno != E2BIG;
        text.append(block.data(), out);
        if (failed && replace == nullptr)
        {
            return std::nullopt;
        }
        if (failed)
        {
            text += replace(*in++);
            --left;
        }
    }
    return text;
}

std::string
ToUnknown(char /* byte */)
{
    return "\uFFFD";
}

std::string
FromWindows1252(char byte)
{
    static const std::array<std::string, 256> characters = [] {
        std::array<std::string, 256> all;
        for (std::size_t code = 0; code < all.size(); ++code)
        {
            all[code] = Convert(std::string(1, static_cast<char>(code)), "WINDOWS-1252", ToUnknown)
                            .value_or("");
        }
        return all;
    }();
    return characters[static_cast<unsigned char>(byte)];
}

/// @return the encoding, if it takes more than a byte for each ASCII character; else empty
std::string
FindWideEncoding(std::string_view head)
{
    if (StartsWith(head, "\xFF\xFE\0\0"sv) || StartsWith(head, "\0\0\xFE\xFF"sv))
    {
        return head[0] == 0 ? "UTF-32BE" : "UTF-32LE";
    }
    // Without a mark, UTF-16 shows in the zero half of every ASCII character.
    std::array<std::size_t, 2> zeros{};
    for (std::size_t i = 0; i < head.size(); ++i)
    {
        zeros[i % 2] += head[i] == 0 ? 1 : 0;
    }
    if (StartsWith(head, "\xFF\xFE") || zeros[1] > head.size() / 4 + zeros[0])
    {
        return "UTF-16LE";
    }
    return StartsWith(head, "\xFE\xFF") || zeros[0] > head.size() / 4 + zeros[1] ? "UTF-16BE" : "";
}

/// @return the encoding that an XML declaration names, unless it is one that the bytes show better
std::string
FindDeclaredEncoding(std::string_view head)
{
    head = Trim(head.substr(0, head.find("?>")));
    const std::size_t open = head.find_first_of("\"'", head.find("encoding"));
    if (!StartsWith(head, "<?xml") || open == std::string_view::npos)
    {
        return "";
    }
    head.remove_prefix(open + 1);
    const std::string encoding = ToLower(head.substr(0, head.find_first_of("\"'/")));
    const bool isShown = StartsWith(encoding, "utf") || encoding.find("ascii") != std::string::npos;
    return isShown ? "" : encoding == "latin-1" ? "latin1" : encoding; // as Python spells it
}

/// Throws Error if the first bytes of a file are those of an archive or a binary data format.
void
RefuseBinaryFormat(std::string_view head)
{
    const char* const spreadsheet =
        "a spreadsheet or an archive, not text; save it as CSV, or unpack it";
    const char* const capture = "a packet capture, not text; only ipa-trace reads those";
    const std::vector<std::pair<std::string_view, const char*>> formats = {
        {"PK\x03\x04", spreadsheet},
        {"\xD0\xCF\x11\xE0", spreadsheet},
        {"\x1F\x8B", "compressed with gzip; unpack it with gunzip"},
        {"\x1F\x9D", "compressed with compress; unpack it with gunzip"},
        {"\xFD\x37zXZ", "compressed with xz; unpack it with unxz"},
        {"\x28\xB5\x2F\xFD", "compressed with Zstandard; unpack it with unzstd"},
        {"\x04\x22\x4D\x18", "compressed with LZ4; unpack it with unlz4"},
        {"7z\xBC\xAF", "a 7-Zip archive; unpack it with '7z x'"},
        {"\xD4\xC3\xB2\xA1", capture},
        {"\x4D\x3C\xB2\xA1", capture},
        {"\xA1\xB2\xC3\xD4", capture},
        {"\x0A\x0D\x0D\x0A\x1C", capture},
        {{"snoop\0", 6}, "a snoop capture; convert it with 'editcap -F pcapng IN OUT'"},
        {"GMBU", "a Network Monitor capture; convert it with 'editcap -F pcapng IN OUT'"},
        {"\x0C\xA5",
         "a file of nfdump, which holds flows and not packets; 'nfdump -o csv' prints them"},
        {"PAR1\x15", "a Parquet file; convert it with pandas' read_parquet() and to_csv()"},
        {"\x93NUMPY", "a NumPy array; convert it with numpy.savetxt()"},
        {"\x89HDF", "an HDF5 file; convert it with pandas' read_hdf() and to_csv()"},
        {"MATLAB 5.0 MAT", "a MATLAB file; convert it with writematrix()"},
        {"MATLAB 7.3 MAT", "a MATLAB file; convert it with writematrix()"},
        {"SQLite format 3", "an SQLite database; export it with 'sqlite3 -header -csv'"},
        {"%PDF-", "a PDF document; save its table as CSV"},
        {"version https://git-lfs", "a pointer of Git LFS, not the data; run 'git lfs pull'"}};
    for (const auto& [magic, description] : formats)
    {
        Require(!StartsWith(head, magic), "this is ", description);
    }
    Require(!StartsWith(head, "BZh") || head.find("1AY&SY") != 4,
            "this is compressed with bzip2; unpack it with bunzip2");
    constexpr std::size_t tarMagic = 257;
    Require(head.find({"ustar\0", 6}) != tarMagic && head.find({"ustar  \0", 8}) != tarMagic,
            "this is a tar archive; unpack it with 'tar xf'");
}

void
RequireTextHead(std::string_view head)
{
    RefuseBinaryFormat(head);
    const std::string wide = FindWideEncoding(head);
    const std::string text =
        wide.empty() ? std::string(head) : Convert(head, wide, ToUnknown).value_or("");
    const auto isControl = [](unsigned char c) {
        return c < ' ' && (c < '\t' || c > '\r') && c != '\x1B'; // ISO 2022 shifts by escapes
    };
    const auto controls =
        static_cast<std::size_t>(std::count_if(text.begin(), text.end(), isControl));
    Require(controls <= 1 + head.size() / 50, "this is a binary file, not text");
}

std::string
Decode(std::string bytes)
{
    const std::string head = bytes.substr(0, HEAD_BYTES);
    RequireTextHead(head);
    const std::string wide = FindWideEncoding(head);
    if (const std::string known = wide.empty() ? FindDeclaredEncoding(head) : wide; !known.empty())
    {
        std::optional<std::string> text = Convert(bytes, known);
        if (!text)
        {
            Fail("this ", Printable(known), " text is damaged");
        }
        bytes = std::move(*text);
    }
    std::size_t start = 0;
    while (StartsWith(std::string_view(bytes).substr(start), UTF8_MARK))
    {
        start += UTF8_MARK.size();
    }
    bytes.erase(0, start);
    const bool isAscii = std::none_of(bytes.begin(), bytes.end(), [](char c) { return c & 0x80; });
    return isAscii ? std::move(bytes) : Convert(bytes, "UTF-8", FromWindows1252).value_or("");
}

void
UnifyLineEnds(std::string& text)
{
    std::size_t kept = std::min(text.find('\r'), text.size());
    for (std::size_t i = kept; i < text.size(); ++i)
    {
        if (text[i] != '\r' || text[i + 1] != '\n')
        {
            text[kept++] = text[i] == '\r' ? '\n' : text[i];
        }
    }
    text.resize(kept);
}

} // namespace

InputFile::InputFile(const std::string& path)
    : fileName(path),
      m_file(std::fopen(path.c_str(), "rb"), std::fclose)
{
    Require(!path.empty(), "the name of the file is empty");
    Require(m_file != nullptr, path, ": cannot read it: ", std::strerror(errno));
    struct stat status = {};
    Require(fstat(fileno(m_file.get()), &status) != 0 || !S_ISDIR(status.st_mode),
            path,
            ": this is a folder, not a file");
    DetectGzip();
}

InputFile::InputFile(std::string bytes, std::string name)
    : fileName(std::move(name)),
      m_file(nullptr, std::fclose),
      m_buffer(std::move(bytes))
{
    DetectGzip();
}

void
InputFile::DetectGzip()
{
    if (Peek(2) != "\x1F\x8B")
    {
        return;
    }
    Require(m_buffer.size() <= std::numeric_limits<uInt>::max(), fileName, ": it is too large");
    m_packed.swap(m_buffer);
    const auto release = [](z_stream* stream) {
        inflateEnd(stream);
        delete stream;
    };
    m_gzip = std::shared_ptr<z_stream>(new z_stream{}, release);
    constexpr int gzipHeader = 16;
    Require(inflateInit2(m_gzip.get(), MAX_WBITS + gzipHeader) == Z_OK, fileName, ": zlib failed");
    m_gzip->avail_in = static_cast<uInt>(m_packed.size());
}

bool
InputFile::ReadBlock(std::string& bytes)
{
    if (!m_file)
    {
        return false;
    }
    const std::size_t before = bytes.size();
    bytes.resize(before + BLOCK_BYTES);
    bytes.resize(before + std::fread(&bytes[before], 1, BLOCK_BYTES, m_file.get()));
    Require(std::ferror(m_file.get()) == 0, fileName, ": cannot read it: ", std::strerror(errno));
    return bytes.size() > before;
}

bool
InputFile::Unpack()
{
    z_stream& stream = *m_gzip;
    if (stream.avail_in == 0)
    {
        m_packed.clear();
        ReadBlock(m_packed);
        stream.avail_in = static_cast<uInt>(m_packed.size());
    }
    stream.next_in = reinterpret_cast<Bytef*>(&m_packed[m_packed.size() - stream.avail_in]);
    if (!m_isInStream && (stream.avail_in == 0 || *stream.next_in == 0)) // tar pads with zeros
    {
        return false;
    }
    const std::size_t before = m_buffer.size();
    m_buffer.resize(before + BLOCK_BYTES);
    stream.next_out = reinterpret_cast<Bytef*>(&m_buffer[before]);
    stream.avail_out = BLOCK_BYTES;
    const int status = inflate(&stream, Z_NO_FLUSH);
    m_buffer.resize(m_buffer.size() - stream.avail_out);
    isCutShort = status == Z_BUF_ERROR;
    m_isInStream = status != Z_STREAM_END;
    Require(status == Z_OK || status == Z_STREAM_END || isCutShort,
            fileName,
            ": this compressed file is damaged: ",
            stream.msg != nullptr ? stream.msg : "zlib cannot unpack it");
    if (!m_isInStream)
    {
        inflateReset(&stream); // for files that were joined with cat
    }
    return !isCutShort;
}

std::string_view
InputFile::Peek(std::size_t count)
{
    if (m_buffer.size() - m_position < count)
    {
        m_buffer.erase(0, m_position);
        m_position = 0;
        while (m_buffer.size() < count && (m_gzip ? Unpack() : ReadBlock(m_buffer)))
        {
        }
    }
    return std::string_view(m_buffer).substr(m_position, count);
}

std::string_view
InputFile::Read(std::size_t count)
{
    const std::string_view bytes = Peek(count);
    m_position += bytes.size();
    return bytes;
}

std::string
InputFile::ReadRest(std::size_t maxBytes)
{
    struct stat status = {};
    const bool hasSize =
        m_file && fstat(fileno(m_file.get()), &status) == 0 && S_ISREG(status.st_mode);
    const std::size_t stored = hasSize ? static_cast<std::size_t>(status.st_size) : 0;
    if (stored <= maxBytes)
    {
        m_buffer.reserve(stored + 2 * BLOCK_BYTES);
    }
    Require(stored <= maxBytes && Peek(maxBytes + 1).size() <= maxBytes,
            fileName,
            ": the file is larger than the limit of ",
            maxBytes % (1 << 20) == 0 ? Concat(maxBytes >> 20, " MiB")
                                      : Concat(maxBytes, " bytes"));
    Require(!isCutShort, fileName, ": this compressed file is cut short");
    m_buffer.erase(0, std::exchange(m_position, 0));
    return std::exchange(m_buffer, {});
}

void
RefuseOtherFormats(std::string_view text,
                   const std::string& name,
                   const std::vector<OtherFormat>& formats)
{
    const std::string head(text.substr(0, 2000));
    for (const OtherFormat& format : formats)
    {
        Require(!HasLine(head, format.pattern),
                name,
                ": this is ",
                format.name,
                "; ",
                format.advice);
    }
}

void
RefuseMarkup(std::string_view text, const std::string& name)
{
    text = Trim(text.substr(0, 200));
    const std::string start(text.substr(0, text.find_first_of("\">") + 1));
    const std::vector<OtherFormat> formats = {
        {"<(!doctype )?html", "a web page", "download the raw file, or save its table as CSV"},
        {"<[?!]|<[a-z]+ xmlns",
         "XML, not a table",
         "convert it with pandas' read_xml() and to_csv()"},
        {"[[{][[{ \t]*\"",
         "JSON, not a table",
         "convert it with jq's @csv, or pandas' read_json() and to_csv()"}};
    RefuseOtherFormats(Printable(start), name, formats);
}

bool
StartsWith(std::string_view text, std::string_view start)
{
    return text.substr(0, start.size()) == start;
}

std::string
ToUtf8(char32_t code)
{
    std::string bytes(4, 0);
    boost::endian::store_little_u32(reinterpret_cast<unsigned char*>(bytes.data()), code);
    return Convert(bytes, "UTF-32LE").value_or("");
}

std::string
DecodeText(std::string bytes, const std::string& name)
{
    std::string text = Blame(name, [&bytes] { return Decode(std::move(bytes)); });
    if (!text.empty() && text.back() == '\x1A') // the end-of-file mark of Windows' copy command
    {
        text.pop_back();
    }
    UnifyLineEnds(text);
    if (const std::size_t zero = text.find('\0'); zero != std::string::npos)
    {
        const auto line = 1 + std::count(text.data(), text.data() + zero, '\n');
        Fail(name, ":", line, ": a zero byte; the file is binary or damaged");
    }
    return text;
}

std::string
ReadText(InputFile& file, std::size_t maxBytes)
{
    const std::string_view head = file.Peek(HEAD_BYTES);
    Blame(file.fileName, [head] { RequireTextHead(head); });
    return DecodeText(file.ReadRest(maxBytes), file.fileName);
}

std::string
ReadText(const std::string& path, std::size_t maxBytes)
{
    InputFile file(path);
    return ReadText(file, maxBytes);
}

} // namespace ns3::ipa
