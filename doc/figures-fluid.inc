Fluid networks
--------------

CPU times on one core of an AMD EPYC. The fluid runs include every derivative.

.. list-table::
   :header-rows: 1

   * - Figure
     - Baseline
     - Command
   * - The 200-source tandem of Panayiotou et al.: 250 to 330 times as fast
     - the same tandem in ns-3, without a monitor
     - ``python3 tools/benchmarks/bench_fluid.py``
   * - 20,000 s of it: 9 to 10.5 times the time, and the same memory
     - 2000 s
     - the same
   * - 10\ :sup:`6` s with Pareto cross traffic that leaves: 10.3 times the time, and the same memory
     - 10\ :sup:`5` s
     - the same
   * - Packets of 4000, 1000 and 125 bytes: loss differs by 25%, 4.9% and 0.7%, and workload by 13%,
       3.2% and 0.4%
     - the fluid model on the same paths, with buffers of 16,000 bytes
     - ``tools/run ipa-fluid-packets``
