# The libFuzzer programs that tools/fuzz runs. To add a parser, write ipa-fuzz-NAME.cc, put sample
# inputs in seeds/NAME, and name below the library of its folder.

add_compile_options(-O1 -g -UNDEBUG -D_GLIBCXX_ASSERTIONS -fno-sanitize-recover=all
                    -fsanitize=fuzzer-no-link,address,undefined,float-cast-overflow)
add_link_options(-fsanitize=fuzzer,address,undefined)
include_directories(${PROJECT_BINARY_DIR}/include)
link_libraries(${ipa_third_party})

# ipa_fuzz_library(NAME SOURCES patterns under model/ [LIBRARIES names]), of plain C++ only
function(ipa_fuzz_library name)
  cmake_parse_arguments(ARG "" "" "SOURCES;LIBRARIES" ${ARGN})
  list(TRANSFORM ARG_SOURCES PREPEND ${PROJECT_SOURCE_DIR}/model/)
  list(TRANSFORM ARG_LIBRARIES PREPEND ipa-fuzzed-)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${ARG_SOURCES})
  add_library(ipa-fuzzed-${name} STATIC ${sources})
  target_link_libraries(ipa-fuzzed-${name} ${ARG_LIBRARIES})
endfunction()

# ipa_fuzzers(LIBRARY names of programs)
function(ipa_fuzzers library)
  foreach(name IN LISTS ARGN)
    add_executable(ipa-fuzz-${name} ipa-fuzz-${name}.cc)
    target_link_libraries(ipa-fuzz-${name} ipa-fuzzed-${library})
  endforeach()
endfunction()

ipa_fuzz_library(io SOURCES common/*.cc io/*.cc)
ipa_fuzz_library(gradient SOURCES gradient/*.cc report/*.cc LIBRARIES io)
ipa_fuzz_library(replay SOURCES replay/*.cc LIBRARIES gradient)
ipa_fuzz_library(
  optimize
  SOURCES optimize/*.cc run/ipa-journal.cc run/internal/ipa-job-codec.cc
          run/internal/ipa-process-pool.cc
  LIBRARIES gradient)
ipa_fuzz_library(fluid SOURCES fluid/*.cc LIBRARIES gradient)
ipa_fuzz_library(transient SOURCES transient/*.cc LIBRARIES io)
ipa_fuzz_library(traffic SOURCES traffic/ipa-packet-trace.cc traffic/internal/*.cc LIBRARIES io)
ipa_fuzz_library(
  fabric
  SOURCES fabric/ipa-fabric-files.cc fabric/ipa-fabric-flow.cc fabric/ipa-fabric-topology.cc
          fabric/internal/ipa-fabric-routes.cc
  LIBRARIES io)

ipa_fuzzers(io frame table)
ipa_fuzzers(replay recording)
ipa_fuzzers(optimize journal)
ipa_fuzzers(fluid inflow)
ipa_fuzzers(transient demands topology)
ipa_fuzzers(traffic trace)
ipa_fuzzers(fabric fabric-flows fabric-topology flow-sizes)
