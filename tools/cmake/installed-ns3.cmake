# Stands in for ns-3's build_lib, build_lib_example and build_exec, which an installed ns-3 does not
# ship, so that the module's own CMakeLists.txt files work unchanged.

include(GNUInstallDirs)

option(IPA_TESTS "Build the tests" OFF)
option(IPA_BENCHMARKS "Build the benchmarks" OFF)
option(IPA_FUZZ "Build the fuzzers, which need Clang" OFF)
option(IPA_SANITIZE "Build with AddressSanitizer and UBSan" OFF)
option(IPA_WERROR "Treat warnings as errors" OFF)
set(ENABLE_TESTS ${IPA_TESTS})

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG")
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
file(RELATIVE_PATH ipa_bin_to_lib ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
set(CMAKE_INSTALL_RPATH "$ORIGIN/${ipa_bin_to_lib}")
if(APPLE)
  set(CMAKE_INSTALL_RPATH "@loader_path/${ipa_bin_to_lib}")
endif()
set(CMAKE_INSTALL_RPATH_USE_LINK_PATH ON) # for an ns-3 outside the system's folders
add_compile_options(-Wall -Wextra $<$<BOOL:${IPA_WERROR}>:-Werror>)
if(IPA_SANITIZE)
  add_compile_options(-O0 -g1 -D_GLIBCXX_ASSERTIONS -fno-sanitize-recover=all
                      -fsanitize=address,undefined,float-cast-overflow)
  add_link_options(-fsanitize=address,undefined)
endif()

include(${CMAKE_CURRENT_LIST_DIR}/find-ns3.cmake)
set(libipa ns3-ipa)

# Gathers the public headers in one ns3/ folder, as ns-3 does, and writes the umbrella header.
function(ipa_flatten_headers folder)
  file(MAKE_DIRECTORY ${folder})
  file(GLOB stale RELATIVE ${folder} ${folder}/*.h)
  set(includes)
  foreach(header ${ARGN})
    get_filename_component(name ${header} NAME)
    file(CREATE_LINK ${PROJECT_SOURCE_DIR}/${header} ${folder}/${name} SYMBOLIC)
    string(APPEND includes "#include \"ns3/${name}\"\n")
    list(REMOVE_ITEM stale ${name})
  endforeach()
  list(REMOVE_ITEM stale ipa-module.h)
  foreach(name ${stale})
    file(REMOVE ${folder}/${name})
  endforeach()
  file(CONFIGURE OUTPUT ${folder}/ipa-module.h
       CONTENT "#ifndef NS3_MODULE_IPA\n#define NS3_MODULE_IPA\n${includes}#endif\n")
endfunction()

function(build_lib)
  cmake_parse_arguments(ARG "" LIBNAME "SOURCE_FILES;HEADER_FILES;LIBRARIES_TO_LINK;TEST_SOURCES"
                        ${ARGN})
  set(headers ${PROJECT_BINARY_DIR}/include/ns3)
  ipa_flatten_headers(${headers} ${ARG_HEADER_FILES})

  add_library(ns3-ipa SHARED ${ARG_SOURCE_FILES})
  set_target_properties(
    ns3-ipa PROPERTIES VERSION ${PROJECT_VERSION} EXPORT_NAME ipa
                       SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
  target_include_directories(
    ns3-ipa PUBLIC $<BUILD_INTERFACE:${PROJECT_BINARY_DIR}/include>
                   $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>
                   $<INSTALL_INTERFACE:${NS3_INCLUDE_DIR}>)
  target_compile_features(ns3-ipa INTERFACE cxx_std_${ipa_ns3_standard})
  # Without this, calls within the library cannot be inlined.
  target_compile_options(ns3-ipa PRIVATE -fno-semantic-interposition)
  # Users' programs link ns-3, but need not have the module's other libraries.
  set(ns3_libraries ${ARG_LIBRARIES_TO_LINK})
  list(FILTER ns3_libraries INCLUDE REGEX "/libns3[^/]*$")
  target_link_libraries(ns3-ipa PUBLIC ${ns3_libraries} PRIVATE ${ipa_third_party})
  install(TARGETS ns3-ipa EXPORT ns3-ipa)
  install(FILES ${ARG_HEADER_FILES} ${headers}/ipa-module.h
          DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/ns3)

  include(tools/cmake/package.cmake)

  add_subdirectory(examples)
  if(IPA_FUZZ)
    add_subdirectory(test/fuzz)
  endif()
  if(IPA_TESTS)
    add_executable(ipa-test-runner ${ARG_TEST_SOURCES} tools/cmake/test-runner.cc)
    target_link_libraries(ipa-test-runner ns3-ipa)
    target_compile_options(ipa-test-runner PRIVATE -O0) # their time is spent in the libraries

    # Each fuzzer's target with a plain main(), so that any compiler can run its seed files.
    add_library(ipa-seeds OBJECT test/fuzz/ipa-seeds.cc)
    target_link_libraries(ipa-seeds ns3-ipa)
    file(GLOB targets CONFIGURE_DEPENDS test/fuzz/ipa-fuzz-*.cc)
    foreach(source IN LISTS targets)
      string(REGEX REPLACE ".*/ipa-fuzz-(.*)\\.cc" "ipa-seeds-\\1" program ${source})
      add_executable(${program} ${source})
      target_link_libraries(${program} ipa-seeds ns3-ipa)
      target_compile_options(${program} PRIVATE -O0)
    endforeach()
  endif()
  if(IPA_TESTS OR IPA_BENCHMARKS) # a test also runs it, to see FlowMonitor on Ethernet links
    add_executable(ipa-bench-ethernet tools/benchmarks/ipa-bench-ethernet.cc)
    target_link_libraries(ipa-bench-ethernet ns3-ipa ${libflow-monitor})
  endif()
endfunction()

function(build_lib_example)
  cmake_parse_arguments(ARG "" NAME "SOURCE_FILES;HEADER_FILES;LIBRARIES_TO_LINK" ${ARGN})
  add_executable(${ARG_NAME} ${ARG_SOURCE_FILES})
  target_link_libraries(${ARG_NAME} ns3-ipa ${ARG_LIBRARIES_TO_LINK})
  install(TARGETS ${ARG_NAME})
endfunction()

function(build_exec)
  cmake_parse_arguments(ARG "" "EXECNAME;EXECUTABLE_DIRECTORY_PATH;INSTALL_DIRECTORY_PATH"
                        "SOURCE_FILES;LIBRARIES_TO_LINK" ${ARGN})
  add_executable(${ARG_EXECNAME} ${ARG_SOURCE_FILES})
  target_link_libraries(${ARG_EXECNAME} ${ARG_LIBRARIES_TO_LINK})
  if(ARG_INSTALL_DIRECTORY_PATH)
    install(TARGETS ${ARG_EXECNAME} DESTINATION ${ARG_INSTALL_DIRECTORY_PATH})
  endif()
endfunction()
