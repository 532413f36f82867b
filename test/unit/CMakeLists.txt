# GoogleTest cases for the plain C++ parts. In an ns-3 tree, test.py runs them as an example.

find_package(GTest QUIET)
if(NOT GTest_FOUND AND NOT GTEST_FOUND)
  message(STATUS "ipa: GoogleTest was not found, so the unit tests are left out "
                 "('apt install libgtest-dev')")
  return()
endif()

set(unit_sources
    ipa-back-pressure-test.cc
    ipa-burst-times-test.cc
    ipa-compare-test.cc
    ipa-cost-test.cc
    ipa-flow-test.cc
    ipa-dither-test.cc
    ipa-ethernet-frame-test.cc
    ipa-fabric-test.cc
    ipa-fluid-test.cc
    ipa-link-network-test.cc
    ipa-network-files-test.cc
    ipa-optimizer-goals-test.cc
    ipa-optimizer-methods-test.cc
    ipa-optimizer-review-test.cc
    ipa-optimizer-test.cc
    ipa-output-test.cc
    ipa-packet-trace-test.cc
    ipa-parameter-name-test.cc
    ipa-recording-test.cc
    ipa-report-test.cc
    ipa-run-watchdog-test.cc
    ipa-shared-buffer-model-test.cc
    ipa-size-decision-test.cc
    ipa-study-executors-test.cc
    ipa-test-files.cc
    ipa-text-input-test.cc
    ipa-transient-solver-test.cc
)

build_exec(
  EXECNAME ipa-unit-tests
  SOURCE_FILES ${unit_sources}
  LIBRARIES_TO_LINK ${libipa} ${GTEST_BOTH_LIBRARIES}
  EXECUTABLE_DIRECTORY_PATH ${ipa_program_folder}
)
target_compile_options(ipa-unit-tests PRIVATE -O0) # halves the time to compile them
set_source_files_properties(
  ipa-test-files.cc PROPERTIES COMPILE_DEFINITIONS IPA_TEST_DIR="${CMAKE_CURRENT_SOURCE_DIR}/..")
