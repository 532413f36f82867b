# What is installed beside the library, so that users' programs find it, and CPack's packages.
# Every installed path is relative, so a prefix can be chosen late or moved.

include(CMakePackageConfigHelpers)

set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "Buffer sizing for ns-3 by perturbation analysis")

# find_package(ns3-ipa) gives the target ns3::ipa.
set(ipa_cmake_folder ${CMAKE_INSTALL_LIBDIR}/cmake/ns3-ipa)
install(EXPORT ns3-ipa NAMESPACE ns3:: FILE ns3-ipa-config.cmake DESTINATION ${ipa_cmake_folder})
write_basic_package_version_file(ns3-ipa-config-version.cmake COMPATIBILITY SameMinorVersion)
install(FILES ${PROJECT_BINARY_DIR}/ns3-ipa-config-version.cmake DESTINATION ${ipa_cmake_folder})

# ns-3's libraries are named here and not required, because Debian's .pc files for them are broken.
set(ipa_pc_folder ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig)
file(RELATIVE_PATH ipa_pc_to_prefix ${ipa_pc_folder} ${CMAKE_INSTALL_PREFIX})
file(RELATIVE_PATH ipa_pc_to_include ${ipa_pc_folder} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
get_target_property(ipa_pc_ns3_libraries ns3-ipa INTERFACE_LINK_LIBRARIES)
list(JOIN ipa_pc_ns3_libraries " " ipa_pc_ns3_libraries)
# Compilers default to C++17, and a flag here would override a user's choice of a later standard.
if(ipa_ns3_standard GREATER 17)
  set(ipa_pc_standard ${CMAKE_CXX${ipa_ns3_standard}_STANDARD_COMPILE_OPTION})
endif()
configure_file(${CMAKE_CURRENT_LIST_DIR}/ns3-ipa.pc.in ns3-ipa.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/ns3-ipa.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

install(PROGRAMS examples/ipa-buffer-rule.py examples/ipa-fabric-tune.py TYPE BIN)
install(FILES LICENSE DESTINATION ${CMAKE_INSTALL_DOCDIR} RENAME copyright)
install(FILES README.md examples/ipa-trace-sample.csv DESTINATION ${CMAKE_INSTALL_DOCDIR} OPTIONAL)

set(CPACK_VERBATIM_VARIABLES ON)
set(CPACK_GENERATOR DEB)
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_CONTACT "The ipa authors")
set(CPACK_PACKAGE_DESCRIPTION
    "The ipa module tells from one run how every queue's loss and delay respond to
every buffer limit, and tunes the limits. This package holds its library,
headers and example programs.")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION net)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS libns3-dev)
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "gnuplot-nox, slurm-client")
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)

# The source archive takes the project's own folders and files, and no build folder or result.
set(CPACK_SOURCE_GENERATOR TGZ)
set(CPACK_SOURCE_PACKAGE_FILE_NAME ns3-ipa-${PROJECT_VERSION})
set(CPACK_SOURCE_IGNORE_FILES /__pycache__/ /__pycache__$)
file(GLOB ipa_strays RELATIVE ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/*)
list(FILTER ipa_strays EXCLUDE REGEX
     "^(\\.ci|\\.clang-.*|\\.gitignore|CMakeLists\\.txt|LICENSE|.*\\.md|doc|examples|helper|model|test|tools)$")
foreach(stray IN LISTS ipa_strays)
  string(REGEX REPLACE "[][+.*?()^$|\\\\]" "\\\\\\0" stray "${PROJECT_SOURCE_DIR}/${stray}")
  list(APPEND CPACK_SOURCE_IGNORE_FILES "^${stray}(/|$)")
endforeach()

include(CPack)
