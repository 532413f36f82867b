# The libFuzzer programs that tools/fuzz runs. To add a parser, write ipa-fuzz-NAME.cc, put sample
# inputs in seeds/NAME, and name below the sources that it needs beyond the shared ones.

add_compile_options(-O1 -g -UNDEBUG -D_GLIBCXX_ASSERTIONS -fno-sanitize-recover=all
                    -fsanitize=fuzzer-no-link,address,undefined,float-cast-overflow)
add_link_options(-fsanitize=fuzzer,address,undefined)
include_directories(${PROJECT_BINARY_DIR}/include)
link_libraries(${ipa_third_party})

# ipa_fuzz_library(NAME [sources under model/]), for what several programs share
function(ipa_fuzz_library name)
  list(TRANSFORM ARGN PREPEND ${PROJECT_SOURCE_DIR}/model/)
  add_library(ipa-fuzz-${name} STATIC ${ARGN})
endfunction()

# ipa_fuzzer(NAME [SOURCES under model/] [LIBRARIES])
function(ipa_fuzzer name)
  cmake_parse_arguments(ARG "" "" "SOURCES;LIBRARIES" ${ARGN})
  list(TRANSFORM ARG_SOURCES PREPEND ${PROJECT_SOURCE_DIR}/model/)
  add_executable(ipa-fuzz-${name} ipa-fuzz-${name}.cc ${ARG_SOURCES})
  target_link_libraries(ipa-fuzz-${name} ${ARG_LIBRARIES} ipa-fuzz-shared)
endfunction()

ipa_fuzz_library(shared common/detail/ipa-parse.cc io/detail/ipa-delimited-file.cc
                 io/detail/ipa-row-scanner.cc io/detail/ipa-text-file.cc)
ipa_fuzz_library(
  networks analytic/detail/ipa-bridge-tree.cc analytic/detail/ipa-hop-routing.cc
  analytic/ipa-link-network.cc analytic/ipa-queueing-network.cc io/detail/ipa-demand-table.cc
  io/detail/ipa-graphml.cc io/detail/ipa-gt-itm.cc io/ipa-topology-file.cc)
ipa_fuzz_library(reports gradient/ipa-report.cc io/ipa-output-file.cc io/ipa-report-io.cc
                 io/ipa-table.cc)

ipa_fuzzer(demands LIBRARIES ipa-fuzz-networks)
ipa_fuzzer(frame SOURCES ethernet/ipa-ethernet-frame.cc)
ipa_fuzzer(
  inflow
  SOURCES fluid/detail/ipa-fluid-pass.cc fluid/detail/ipa-fluid-path.cc
          fluid/detail/ipa-fluid-stage.cc fluid/ipa-fluid-model.cc io/ipa-fluid-file.cc
  LIBRARIES ipa-fuzz-reports)
ipa_fuzzer(journal SOURCES io/detail/ipa-job-codec.cc io/ipa-journal.cc optimize/ipa-executor.cc
           LIBRARIES ipa-fuzz-reports)
ipa_fuzzer(
  recording
  SOURCES common/ipa-statistics.cc ethernet/detail/ipa-ethernet-clock.cc
          gradient/detail/ipa-cell-report.cc gradient/detail/ipa-network-spec.cc
          gradient/detail/ipa-replay-arrivals.cc gradient/detail/ipa-replay-events.cc
          gradient/detail/ipa-replay-ports.cc gradient/detail/ipa-site-model.cc
          gradient/detail/ipa-window.cc gradient/ipa-recording.cc gradient/ipa-replay.cc
          io/ipa-recording-file.cc
  LIBRARIES ipa-fuzz-reports)
ipa_fuzzer(table)
ipa_fuzzer(topology LIBRARIES ipa-fuzz-networks)
ipa_fuzzer(trace SOURCES io/ipa-packet-trace.cc)
