# Compiles the sources of each folder as one unit, so that the headers and templates that they share
# are compiled once. That more than halves a first build. Every file also compiles alone.

option(IPA_UNITY "Compile each folder of the ipa module as one unit" ON)

# The folders in which a run spends next to no time. They compile faster with less optimization.
set(ipa_cold_folders common experiments helper io optimize ports report run size study)

# ipa_join_folders(VARIABLE sources...) sets the variable to the files to compile.
function(ipa_join_folders variable)
  # For one static or shared library of all modules, ns-3 seeks each source in the module's folder.
  if(NOT IPA_UNITY OR NS3_STATIC OR NS3_MONOLIB)
    set(${variable} ${ARGN} PARENT_SCOPE)
    return()
  endif()

  set(place ${CMAKE_CURRENT_BINARY_DIR}/units)
  set(folders)
  foreach(source IN LISTS ARGN)
    string(REGEX REPLACE "^(model/)?([^/]+)/.*" "\\2" folder ${source})
    list(APPEND folders ${folder})
    file(RELATIVE_PATH path ${place} ${CMAKE_CURRENT_SOURCE_DIR}/${source})
    # NS_LOG_COMPONENT_DEFINE calls each file's component g_log, so each gets another name here.
    string(MAKE_C_IDENTIFIER ${source} name)
    string(APPEND text_${folder} "#define g_log g_log_${name}\n#include \"${path}\"\n#undef g_log\n")
  endforeach()
  list(REMOVE_DUPLICATES folders)

  string(TOLOWER "${CMAKE_BUILD_TYPE}" type)
  set(units)
  foreach(folder IN LISTS folders)
    set(unit ${place}/ipa-${folder}-unit.cc)
    # ns-3's Queue has a member g_log, which must keep its name.
    file(WRITE ${unit}.new "#include \"ns3/queue.h\"\n${text_${folder}}")
    configure_file(${unit}.new ${unit} COPYONLY) # leaves an unchanged unit alone
    set(flags "")
    if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
      # It takes each included source for a header, and would spend a tenth of its time on
      # collecting its own garbage.
      set(flags "-Wno-subobject-linkage --param=ggc-min-heapsize=600000")
    endif()
    if(folder IN_LIST ipa_cold_folders AND type MATCHES "^rel" AND NOT IPA_SANITIZE)
      string(APPEND flags " -O1")
    endif()
    set_source_files_properties(${unit} PROPERTIES COMPILE_FLAGS "${flags}")
    list(APPEND units ${unit})
  endforeach()
  set(${variable} ${units} PARENT_SCOPE)
endfunction()
