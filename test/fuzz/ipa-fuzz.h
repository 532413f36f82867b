/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_FUZZ_H
#define IPA_FUZZ_H

#include "ns3/ipa-error.h"

#undef NDEBUG // the targets check by assert, in every build
#include <cassert>
#include <cstddef>
#include <cstdint>
#include <string>
#include <sys/mman.h>
#include <unistd.h>

/**
 * What each target defines. It may throw ipa::Error; any other exception, a failed assert and a
 * sanitizer's report are findings.
 * @param bytes the input
 */
void Fuzz(const std::string& bytes);

/// @return the path of a file in memory that holds the bytes, until the next call
inline std::string
ToFile(const std::string& bytes)
{
    static const int memory = memfd_create("input", 0);
    const bool isWritten =
        ftruncate(memory, 0) == 0 &&
        pwrite(memory, bytes.data(), bytes.size(), 0) == static_cast<ssize_t>(bytes.size());
    assert(isWritten);
    return ns3::ipa::Concat("/proc/self/fd/", memory);
}

/// libFuzzer's entry. Each target is one source file, so this is defined once.
extern "C" int
LLVMFuzzerTestOneInput(const uint8_t* data, std::size_t size)
{
    try
    {
        Fuzz({data, data + size});
    }
    catch (const ns3::ipa::Error&)
    {
    }
    return 0;
}

#endif // IPA_FUZZ_H
