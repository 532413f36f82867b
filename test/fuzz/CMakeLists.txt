# The libFuzzer programs that tools/fuzz runs. To add a parser, write ipa-fuzz-NAME.cc, put sample
# inputs in seeds/NAME, and name below the sources that it needs beyond the shared ones.

add_compile_options(-O1 -g -UNDEBUG -D_GLIBCXX_ASSERTIONS -fno-sanitize-recover=all
                    -fsanitize=fuzzer-no-link,address,undefined,float-cast-overflow)
add_link_options(-fsanitize=fuzzer,address,undefined)
include_directories(${PROJECT_BINARY_DIR}/include)
link_libraries(${ipa_third_party})

set(shared_sources common/detail/ipa-parse.cc io/detail/ipa-delimited-file.cc
                   io/detail/ipa-row-scanner.cc io/detail/ipa-text-file.cc)
list(TRANSFORM shared_sources PREPEND ${PROJECT_SOURCE_DIR}/model/)
add_library(ipa-fuzz-shared STATIC ${shared_sources})

# ipa_fuzzer(NAME [SOURCES under model/] [LIBRARIES])
function(ipa_fuzzer name)
  cmake_parse_arguments(ARG "" "" "SOURCES;LIBRARIES" ${ARGN})
  list(TRANSFORM ARG_SOURCES PREPEND ${PROJECT_SOURCE_DIR}/model/)
  add_executable(ipa-fuzz-${name} ipa-fuzz-${name}.cc ${ARG_SOURCES})
  target_link_libraries(ipa-fuzz-${name} ipa-fuzz-shared ${ARG_LIBRARIES})
endfunction()

ipa_fuzzer(table)
ipa_fuzzer(trace SOURCES io/ipa-packet-trace.cc)
