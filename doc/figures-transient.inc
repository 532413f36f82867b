Transients of large networks
----------------------------

CPU times are on one core of an AMD EPYC, with Debian's ns-3.37. They include routing, and cover 20
simulated seconds with 200 samples. The time per hop varies by about 30% with what else uses the
processor's cache, which holds the state of 1000 nodes but not that of 10,000.

.. list-table::
   :header-rows: 1

   * - Figure
     - Baseline
     - Command
   * - The paper's setting: Z-iteration is 18,000 times faster, and birth-death 220 times
     - one ns-3 run of 106 s, scaled by transmissions from the first of its 20 simulated seconds;
       the target is at least 1000 for Z-iteration
     - ``python3 tools/benchmarks/bench_transient.py``
   * - 1000 nodes with a failure: 0.24 s; 1.4 s with the busiest port at load 3
     - 8700 flows with 75,000 hops
     - the same
   * - 10,000 nodes with a failure: 4.2 s and 278 MiB. Per hop, 0.77 times the updates, 1.1 to
       1.3 times the CPU time and 0.72 times the memory
     - 1000 nodes; the target is at most 1, which the CPU time misses
     - the same
   * - 10,000 nodes at load 3: 37 s. Per hop, 1.15 times the updates and 1.6 times the CPU time
     - 1000 nodes at load 3; both miss the target of at most 1
     - the same
   * - Reading 200 ns-3 nodes and solving 400 flows: 0.02 s
     - a network built from ``InetTopologyReader``, with global routing
     - the same
   * - Z-iteration's largest error in the mean size: 5.5% at load 0.75 with K = 7; with K = 1000,
       2.2% at load 1.5 and 25% at load 1
     - the peak size by the birth-death method, for one queue from empty
     - the same
   * - Two equal links in a row in ns-3: the first queue is 1.04 times and the second 0.74 times as
       long at load 0.8; 1.06 and 1.08 times at load 0.3
     - the birth-death method; means of 200 runs, with a sampling error of some 4%
     - the same
