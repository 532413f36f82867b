/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_TEXT_FILE_H
#define IPA_TEXT_FILE_H

#include <cstddef>
#include <cstdio>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

// The one place that turns a user's file into text. Every Error from here starts with its name.

struct z_stream_s;

namespace ns3::ipa
{

/// The bytes of a file, a pipe or a string, unpacked if gzipped. Errors start with its name.
class InputFile
{
  public:
    /// @param path a file, pipe or device; a folder is refused
    explicit InputFile(const std::string& path);

    /**
     * @param bytes what a file would hold
     * @param name what messages call it
     */
    InputFile(std::string bytes, std::string name);

    /// @return the next bytes, fewer only at the end; they are valid until the next Peek or Read
    std::string_view Peek(std::size_t count);

    /// @return the same as Peek(), and moves past them
    std::string_view Read(std::size_t count);

    /// @return all that is left; throws Error if that is more than maxBytes, or is cut short
    std::string ReadRest(std::size_t maxBytes);

    std::string fileName;   //!< The path or name, for messages
    bool isCutShort{false}; //!< Whether the end was reached in the middle of a gzip stream

  private:
    /// Start to unpack, if the first bytes are gzip's.
    void DetectGzip();

    /// @return false at the end; else appends a block of the file as it is stored
    bool ReadBlock(std::string& bytes);

    /// @return false at the end; else unpacks some more into m_buffer
    bool Unpack();

    std::unique_ptr<std::FILE, int (*)(std::FILE*)> m_file; //!< Null for a string
    std::string m_buffer;                                   //!< Bytes ready to be read
    std::size_t m_position{0};                              //!< How many of them were read
    std::shared_ptr<z_stream_s> m_gzip;                     //!< Null unless it is gzipped
    std::string m_packed;                                   //!< What m_gzip reads from
    bool m_isInStream{false};                               //!< Whether a gzip stream is unfinished
};

/// @return whether the text starts with those characters
bool StartsWith(std::string_view text, std::string_view start);

/// @return the UTF-8 of a Unicode character; empty if there is none of that number
std::string ToUtf8(char32_t code);

/**
 * Decode text with any line ends. Its encoding is the one that a byte-order mark, the zero bytes of
 * UTF-16 or an XML declaration shows; else UTF-8, with Windows-1252 for bytes that are not valid as
 * that.
 * @param bytes the content of a file
 * @param name its name, for messages
 * @return valid UTF-8 with LF line ends and no byte-order mark
 * @throws Error if the bytes are not text
 */
std::string DecodeText(std::string bytes, const std::string& name);

/**
 * Read the rest of an open file and decode it. Binary content is refused after the first block.
 * @param file the file
 * @param maxBytes the size above which it is refused
 * @return what DecodeText() makes of it
 */
std::string ReadText(InputFile& file, std::size_t maxBytes);

/**
 * @param path a file, pipe or device, which may be gzipped
 * @param maxBytes the size above which it is refused
 * @return what DecodeText() makes of it
 */
std::string ReadText(const std::string& path, std::size_t maxBytes);

/// A well-known format of text that the module does not read. A refusal names it and the way out.
struct OtherFormat
{
    const char* pattern; //!< A regular expression that matches the start of one of the first lines
    const char* name;    //!< With its article, as in "a Pajek network"
    const char* advice;  //!< How to convert it
};

/**
 * Throws Error for the first of the formats that the text has.
 * @param text from ReadText()
 * @param name the file's name, which starts the message
 * @param formats what users may bring in place of the file that is wanted
 */
void RefuseOtherFormats(std::string_view text,
                        const std::string& name,
                        const std::vector<OtherFormat>& formats);

/// As RefuseOtherFormats(), for JSON, XML and HTML where a table is wanted.
void RefuseMarkup(std::string_view text, const std::string& name);

} // namespace ns3::ipa

#endif // IPA_TEXT_FILE_H
