# A user's project, which test/programs/test_install.py builds against an installed module.

cmake_minimum_required(VERSION 3.18)
project(consumer CXX)

find_package(ns3-ipa REQUIRED)
add_executable(consumer consumer.cc)
target_link_libraries(consumer ns3::ipa)
