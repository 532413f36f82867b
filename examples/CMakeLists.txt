set(programs
    ipa-back-pressure
    ipa-diffserv
    ipa-fluid-packets
    ipa-fluid
    ipa-network-transient
    ipa-pause-incast
    ipa-pause-optimize
    ipa-quickstart
    ipa-shared-buffer
    ipa-tandem-optimize
    ipa-tandem-predict
    ipa-tcp-optimize
    ipa-trace
    ipa-transient-script
    ipa-transient
    ipa-tutorial-extend
    ipa-tutorial-monitor
    ipa-tutorial-optimize
)

foreach(program ${programs})
  build_lib_example(NAME ${program} SOURCE_FILES ${program}.cc LIBRARIES_TO_LINK ${libipa})
endforeach()
