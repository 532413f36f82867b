/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

// Stands in for libFuzzer: gives a target each file that is named, and says what became of it.

#include "ns3/ipa-error.h"

#include <fstream>
#include <iostream>
#include <iterator>
#include <string>

/// See ipa-fuzz.h, which only a target may include.
void Fuzz(const std::string& bytes);

int
main(int argc, char* argv[])
{
    for (int i = 1; i < argc; ++i)
    {
        std::ifstream file(argv[i], std::ios::binary);
        if (!file)
        {
            std::cerr << "cannot read " << argv[i] << '\n';
            return 1;
        }
        try
        {
            Fuzz({std::istreambuf_iterator<char>(file), std::istreambuf_iterator<char>()});
            std::cout << "read\n";
        }
        catch (const ns3::ipa::Error& error)
        {
            std::cout << "refused: " << error.what() << '\n';
        }
    }
    return 0;
}
