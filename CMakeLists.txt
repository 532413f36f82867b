# The ipa module. This file serves both an ns-3 source tree (as contrib/ipa) and a build against an
# installed ns-3 (as the top of a project).

if(NOT COMMAND build_lib)
  cmake_minimum_required(VERSION 3.18)
  project(ns3-ipa VERSION 0.1.0 LANGUAGES CXX)
  include(tools/cmake/installed-ns3.cmake)
endif()

include(tools/cmake/dependencies.cmake)
if(NOT ipa_can_build)
  return()
endif()

file(GLOB_RECURSE source_files RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} model/*.cc helper/*.cc)
file(GLOB header_files RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} model/*/*.h helper/*.h)
file(GLOB test_sources RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} test/*.cc)

build_lib(
  LIBNAME ipa
  SOURCE_FILES ${source_files}
  HEADER_FILES ${header_files}
  LIBRARIES_TO_LINK
    ${libapplications}
    ${libcore}
    ${libinternet}
    ${libnetwork}
    ${libpoint-to-point}
    ${libtraffic-control}
    ${ipa_third_party}
  TEST_SOURCES ${test_sources}
)

if(ENABLE_TESTS)
  add_subdirectory(test/unit)
endif()
if(PROJECT_NAME STREQUAL "ns3-ipa" AND IPA_BENCHMARKS)
  add_subdirectory(tools/benchmarks)
endif()
