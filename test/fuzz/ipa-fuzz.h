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

/**
 * What each target defines. It may throw ipa::Error; any other exception, a failed assert and a
 * sanitizer's report are findings.
 * @param bytes the input
 */
void Fuzz(const std::string& bytes);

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
