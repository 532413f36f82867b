Back-pressure calculator
------------------------

CPU times on one core of an AMD EPYC.

.. list-table::
   :header-rows: 1

   * - Figure
     - Baseline
     - Command
   * - 100 sources: 32 ms; up to 400, the time grows as the number to the power 3.1
     - a power of 3
     - ``python3 tools/benchmarks/bench_back_pressure.py``
   * - 1000 sources: 47 s
     - 100 sources, as above
     - ``tools/run ipa-back-pressure --sources=1000 --peakRate=0.025 --pausedRate=0.015``
   * - Experiment I in packets, in 38 s: every metric within 0.9%, with 95% half-widths up to 1.5%
     - the calculator
     - ``tools/run ipa-back-pressure --simulate``
