# The programs that tools/bench measures. The tests share ipa-bench-ethernet, which
# ../cmake/installed-ns3.cmake builds.

find_package(benchmark REQUIRED)

set(programs
    ipa-bench-back-pressure
    ipa-bench-dither
    ipa-bench-fluid-baseline
    ipa-bench-growth
    ipa-bench-monitor
    ipa-bench-optimizer
    ipa-bench-shared-buffer
    ipa-bench-tcp-buffers
    ipa-bench-transient
)

foreach(program ${programs})
  add_executable(${program} ${program}.cc)
  target_link_libraries(${program} ${libipa} ${libflow-monitor} ${libtopology-read}
                        benchmark::benchmark)
endforeach()
add_executable(ipa-bench-size ipa-bench-size.cc)
string(REGEX REPLACE "-core([^/]*)$" "-wifi\\1" wifi ${libcore})
string(REGEX REPLACE "-core([^/]*)$" "-mobility\\1" mobility ${libcore})
target_link_libraries(ipa-bench-size ${libapplications} ${libinternet} ${libpoint-to-point}
                      ${libtraffic-control} ${wifi} ${mobility} ${libnetwork} ${libcore})
target_sources(ipa-bench-monitor PRIVATE ../../test/ipa-in-step-network.cc
                                         ../../test/ipa-test-network.cc)
