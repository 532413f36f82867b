# Finds the third-party libraries. Sets ipa_can_build, and ipa_third_party to what must be linked.
# Inside an ns-3 tree a missing library disables this module alone; on its own it is an error.

set(ipa_problems)
set(ipa_third_party)

get_filename_component(ipa_folder "${CMAKE_CURRENT_SOURCE_DIR}" NAME)
if(NOT PROJECT_NAME STREQUAL "ns3-ipa" AND NOT ipa_folder STREQUAL "ipa")
  list(APPEND ipa_problems
       "ns-3 needs its folder to be named 'ipa': run 'mv contrib/${ipa_folder} contrib/ipa'")
endif()

# Looks for a header-only library, or notes how to get it.
macro(ipa_require_headers variable title header package)
  find_path(${variable} ${header} PATH_SUFFIXES ${ARGN})
  if(${variable} AND EXISTS "${${variable}}/${header}")
    include_directories(SYSTEM ${${variable}})
  else()
    list(APPEND ipa_problems "${title} was not found: install it ('apt install ${package}'), or \
set ${variable} to the folder that holds ${header}")
    unset(${variable} CACHE)
  endif()
endmacro()

ipa_require_headers(IPA_BOOST_INCLUDE_DIR Boost boost/math/tools/roots.hpp libboost-dev)
ipa_require_headers(IPA_EIGEN_INCLUDE_DIR Eigen Eigen/Dense libeigen3-dev eigen3)
ipa_require_headers(IPA_JSON_INCLUDE_DIR nlohmann-json nlohmann/json.hpp nlohmann-json3-dev)

# Looks for a library to link, or notes how to get it. CMake's own Find modules are not used: in an
# ns-3 tree they share their variables with ns-3's search for the same libraries.
macro(ipa_require_library variable title name package)
  find_library(${variable} ${name})
  if(${variable})
    list(APPEND ipa_third_party ${${variable}})
  else()
    list(APPEND ipa_problems "The ${title} library was not found: install it ('apt install \
${package}'), or set ${variable} to its file")
  endif()
endmacro()

# With --enable-static, ns-3 links the whole archive of each library here into every program. That of
# libxml2 needs others that ns-3 does not know of, so the module then does without, as ns-3 does.
if(NS3_STATIC)
  add_compile_definitions(IPA_WITHOUT_XML)
else()
  ipa_require_headers(IPA_XML_INCLUDE_DIR libxml2 libxml/parser.h libxml2-dev libxml2)
  ipa_require_library(IPA_XML_LIBRARY libxml2 xml2 libxml2-dev)
endif()
ipa_require_headers(IPA_ZLIB_INCLUDE_DIR zlib zlib.h zlib1g-dev)
ipa_require_library(IPA_ZLIB_LIBRARY zlib z zlib1g-dev)

string(REPLACE ".so" ".a" ipa_zlib_archive "${IPA_ZLIB_LIBRARY}")
if(NS3_STATIC AND IPA_ZLIB_LIBRARY AND NOT EXISTS "${ipa_zlib_archive}") # ns-3 would stop
  list(APPEND ipa_problems "A static build needs ${ipa_zlib_archive}: install it")
endif()

# iconv is part of the C library on Linux, and a library of its own on macOS.
ipa_require_headers(IPA_ICONV_INCLUDE_DIR iconv iconv.h libc6-dev)
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(iconv_open iconv.h IPA_ICONV_IN_LIBC)
if(NOT IPA_ICONV_IN_LIBC)
  ipa_require_library(IPA_ICONV_LIBRARY iconv iconv libc6-dev)
endif()

find_package(Threads REQUIRED) # as ns-3 does
list(APPEND ipa_third_party ${CMAKE_THREAD_LIBS_INIT} ${CMAKE_DL_LIBS})

set(ipa_can_build TRUE)
set(ipa_severity WARNING)
if(PROJECT_NAME STREQUAL "ns3-ipa")
  set(ipa_severity SEND_ERROR)
endif()
foreach(problem IN LISTS ipa_problems)
  message(${ipa_severity} "The ipa module cannot be built. ${problem}, then configure again.")
  set(ipa_can_build FALSE)
endforeach()
