set(programs
    ipa-aqm-optimize
    ipa-back-pressure
    ipa-diffserv
    ipa-fabric
    ipa-fluid
    ipa-fluid-packets
    ipa-network-transient
    ipa-pause-incast
    ipa-pause-optimize
    ipa-quickstart
    ipa-shared-buffer
    ipa-tandem-optimize
    ipa-tandem-predict
    ipa-tcp-dumbbell
    ipa-tcp-optimize
    ipa-trace
    ipa-transient
    ipa-transient-script
    ipa-tutorial-extend
    ipa-tutorial-monitor
    ipa-tutorial-optimize
)

foreach(program ${programs})
  build_lib_example(NAME ${program} SOURCE_FILES ${program}.cc LIBRARIES_TO_LINK ${libipa})
endforeach()
