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

find_path(IPA_PCAP_INCLUDE_DIR pcap/pcap.h)
find_library(IPA_PCAP_LIBRARY pcap)
if(IPA_PCAP_INCLUDE_DIR AND IPA_PCAP_LIBRARY)
  include_directories(SYSTEM ${IPA_PCAP_INCLUDE_DIR})
  add_definitions(-DIPA_HAVE_PCAP)
  list(APPEND ipa_third_party ${IPA_PCAP_LIBRARY})
else()
  message(STATUS "ipa: libpcap was not found, so traces cannot be read from captures "
                 "('apt install libpcap-dev')")
endif()

set(ipa_can_build TRUE)
set(ipa_severity WARNING)
if(PROJECT_NAME STREQUAL "ns3-ipa")
  set(ipa_severity SEND_ERROR)
endif()
foreach(problem IN LISTS ipa_problems)
  message(${ipa_severity} "The ipa module cannot be built. ${problem}, then configure again.")
  set(ipa_can_build FALSE)
endforeach()
